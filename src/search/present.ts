import type { Engine } from "../archive/engine.js";
import { pageTooSmall } from "../archive/pages.js";
import type { Message } from "../core/types.js";
import { clip, fitsResult, fittingEnd, resultTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { formatAge, formatTime, type Zone } from "../text/time.js";
import type { Match } from "./items.js";
import { surroundings } from "./surroundings.js";
import type { Hit, Neighbour, SearchResult } from "./types.js";

/** Enough of a neighbour to tell what a hit answers, or how it was answered. */
const NEIGHBOUR_CHARACTERS = 400;
const CUT_NOTE = "Cut to fit max_tokens. Raise it, or read a hit with expand.";
/** The result's own keys, and that note. */
const ENVELOPE_TOKENS = 35;

interface Addition {
  neighbour: Neighbour;
  side: Neighbour[];
  distance: number;
}

/** Turns matches into a result within the budget. Hits come first; what is left goes to their
 *  surroundings, nearest first. */
export async function present(
  engine: Engine,
  matches: readonly Match[],
  context: number,
  budget: number,
): Promise<SearchResult> {
  const hits = matches.map((match) => toHit(match, engine.clock(), engine.config.timezone));
  const additions = context > 0 ? await findAdditions(engine, matches, hits, context) : [];
  let left = budget - ENVELOPE_TOKENS;
  const allFit = fitsResult([hits, additions.map(({ neighbour }) => neighbour)], left);
  const pay = (value: Hit | Neighbour): boolean => {
    const cost = allFit ? 0 : resultTokens(value) + 1;
    if (cost <= left) left -= cost;
    else return false;
    return true;
  };

  const unpaid = hits.findIndex((hit) => !pay(hit));
  if (unpaid >= 0) {
    const results = unpaid > 0 ? hits.slice(0, unpaid) : hits.slice(0, 1).map((hit) => shorten(hit, left));
    return { results, truncated: true, note: CUT_NOTE };
  }
  const cut = additions.some(({ neighbour, side }) => !pay(neighbour) || !side.push(neighbour));
  for (const hit of hits) hit.context_before.reverse();
  return { results: hits, truncated: cut, ...(cut && { note: CUT_NOTE }) };
}

function toHit({ passage, item }: Match, now: number, zone: Zone): Hit {
  const content = item.text.slice(passage.start_offset, passage.end_offset);
  const linesBefore = (): number => item.text.slice(0, passage.start_offset).split("\n").length - 1;
  return {
    ...item.origin,
    ...(item.first_line !== undefined && { line: item.first_line + linesBefore() }),
    timestamp: formatTime(passage.timestamp, zone),
    age: formatAge(passage.timestamp, now),
    content,
    truncated: content.length < item.text.length,
    context_before: [],
    context_after: [],
  };
}

function shorten(hit: Hit, budget: number): Hit {
  const upTo = (end: number): Hit => ({ ...hit, content: hit.content.slice(0, end), truncated: true });
  const end = fittingEnd(hit.content, 0, budget, (candidate) => resultTokens(upTo(candidate)));
  if (end === 0) throw pageTooSmall();
  return upTo(end);
}

async function findAdditions(
  engine: Engine,
  matches: readonly Match[],
  hits: readonly Hit[],
  count: number,
): Promise<Addition[]> {
  const additions: Addition[] = [];
  for (const [index, hit] of hits.entries()) {
    const message = matches[index]?.item.message;
    if (!message) continue;
    const [before, after] = await surroundings(engine.store, message, count);
    const add = (side: Neighbour[]) => (near: Message, distance: number) =>
      additions.push({ neighbour: toNeighbour(near, engine.config.timezone), side, distance });
    before.forEach(add(hit.context_before));
    after.forEach(add(hit.context_after));
  }
  return additions.sort((a, b) => a.distance - b.distance);
}

function toNeighbour(message: Message, zone: Zone): Neighbour {
  const { id, role, name } = message;
  const text = messageText(message);
  return {
    id,
    role,
    ...(name && { name }),
    timestamp: formatTime(message.timestamp, zone),
    content: clip(text, NEIGHBOUR_CHARACTERS),
    ...(text.length > NEIGHBOUR_CHARACTERS && { truncated: true }),
  };
}
