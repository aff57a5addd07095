import type { Engine } from "../archive/engine.js";
import { pageTooSmall } from "../archive/pages.js";
import type { Message } from "../core/types.js";
import { clip, fitsResult, fittingEnd, resultTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { formatAge, formatTime, type Zone } from "../text/time.js";
import type { Found, Match } from "./items.js";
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
  { matches, notes }: Found,
  context: number,
  budget: number,
): Promise<SearchResult> {
  const { hits, additions } = await arrange(engine, matches, context);
  const result = (results: Hit[], truncated: boolean): SearchResult => {
    const note = [...notes, ...(truncated ? [CUT_NOTE] : [])].join(" ");
    return { results, truncated, ...(note && { note }) };
  };
  let left = budget - ENVELOPE_TOKENS - Math.ceil(notes.join().length / 3);
  const allFit = fitsResult([hits, additions.map(({ neighbour }) => neighbour)], left);
  const pay = (value: Hit | Neighbour): boolean => {
    const cost = allFit ? 0 : resultTokens(value) + 1;
    if (cost <= left) left -= cost;
    else return false;
    return true;
  };

  const unpaid = hits.findIndex((hit) => !pay(hit));
  if (unpaid >= 0) {
    return result(
      unpaid > 0 ? hits.slice(0, unpaid) : hits.slice(0, 1).map((hit) => shorten(hit, left)),
      true,
    );
  }
  const cut = additions.some(({ neighbour, side }) => !pay(neighbour) || !side.push(neighbour));
  for (const hit of hits) hit.context_before.reverse();
  return result(hits, cut);
}

function toHit({ passage, item, duplicates }: Match, now: number, zone: Zone): Hit {
  const content = item.text.slice(passage.start_offset, passage.end_offset);
  const linesBefore = (): number => item.text.slice(0, passage.start_offset).split("\n").length - 1;
  return {
    ...item.origin,
    ...(item.first_line !== undefined && { line: item.first_line + linesBefore() }),
    timestamp: formatTime(passage.timestamp, zone),
    age: formatAge(passage.timestamp, now),
    content,
    truncated: content.length < item.text.length,
    ...(duplicates && { duplicates }),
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

/** Every message is sent once: as a hit if it is one, else beside the best hit that it is near. A match
 *  that only borrows its neighbours' words is no hit of its own where it can be shown beside them. */
async function arrange(
  { store, clock, config }: Engine,
  matches: readonly Match[],
  context: number,
): Promise<{ hits: Hit[]; additions: Addition[] }> {
  const sent = new Set(matches.filter(({ indirect }) => !indirect).map(({ item }) => item.origin.id));
  const hits: Hit[] = [];
  const additions: Addition[] = [];
  for (const match of matches) {
    const { origin, message } = match.item;
    if (match.indirect && sent.has(origin.id)) continue;
    const hit = toHit(match, clock(), config.timezone);
    hits.push(hit);
    sent.add(origin.id);
    if (!message || context === 0) continue;
    const add = (side: Neighbour[]) => (near: Message, distance: number) => {
      if (!sent.has(near.id))
        additions.push({ neighbour: toNeighbour(near, config.timezone), side, distance });
      sent.add(near.id);
    };
    const [before, after] = await surroundings(store, message, context);
    before.forEach(add(hit.context_before));
    after.forEach(add(hit.context_after));
  }
  return { hits, additions: additions.sort((a, b) => a.distance - b.distance) };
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
    ...(!message.trusted && { untrusted: true }),
    ...(text.length > NEIGHBOUR_CHARACTERS && { truncated: true }),
  };
}
