import type { Engine } from "../archive/engine.js";
import { pageTooSmall } from "../archive/pages.js";
import { turnId } from "../core/ids.js";
import type { Message } from "../core/types.js";
import type { Store } from "../store/store.js";
import { clip, fitsResult, fittingEnd, resultTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { PASSAGE_CHARACTERS, type Span, splitSpans } from "../text/passages.js";
import { formatAge, formatTime, type Zone } from "../text/time.js";
import { isRequest } from "../turns/turns.js";
import type { Found } from "./items.js";
import { type Placed, surroundings, type TurnEnds, turnEnds } from "./surroundings.js";
import type { Hit, Neighbour, SearchRequest, SearchResult } from "./types.js";

// A search's result as data, for programs.

/** Enough of a neighbour to tell what a hit answers, or how it was answered. */
const NEIGHBOUR_CHARACTERS = 400;
/** An outcome often holds the answer itself. */
const OUTCOME_CHARACTERS = 800;
/** How far a hit in a turn with actions may grow, in tokens that nothing else needs. */
const CONTINUED_CHARACTERS = 1600;
/** The messages on each side of a hit in a chat, unless the caller says how many. */
const CHAT_CONTEXT = 2;
export const CUT_NOTE = "Cut to fit max_tokens. Raise it, or read a hit with expand.";
/** The result's own keys, and that note. */
const ENVELOPE_TOKENS = 35;

interface Addition {
  neighbour: Neighbour;
  side: Neighbour[];
  distance: number;
}

/** A hit, and the longer text that it shows if there is room. */
interface Continuation {
  hit: Hit;
  longer: Pick<Hit, "content" | "truncated">;
}

/** Turns matches into a result within the budget. Hits come first. What is left goes to their
 *  surroundings, nearest first, and then to more of their own text. */
export async function present(
  engine: Engine,
  { matches, notes }: Found<Placed>,
  request: SearchRequest,
  budget: number,
): Promise<SearchResult> {
  const { hits, additions, continuations } = await arrange(engine, matches, request);
  const result = (results: Hit[], truncated: boolean): SearchResult => {
    const note = [...notes, ...(truncated ? [CUT_NOTE] : [])].join(" ");
    return { results, truncated, ...(note && { note }) };
  };
  let left = budget - ENVELOPE_TOKENS - Math.ceil(notes.join().length / 3);
  const allFit = fitsResult([hits, additions.map(({ neighbour }) => neighbour), continuations], left);
  const pay = (value: Hit | Neighbour | string): boolean => {
    const cost = allFit ? 0 : resultTokens(value) + 1;
    if (cost > left) return false;
    left -= cost;
    return true;
  };

  const unpaid = hits.findIndex((hit) => !pay(hit));
  if (unpaid === 0)
    return result(
      hits.slice(0, 1).map((hit) => shorten(hit, left)),
      true,
    );
  if (unpaid > 0) return result(hits.slice(0, unpaid), true);
  let cut = false;
  for (const { neighbour, side } of additions) {
    cut ||= !pay(neighbour);
    if (!cut) side.push(neighbour);
  }
  for (const { hit, longer } of continuations) {
    if (pay(longer.content.replace(hit.content, ""))) Object.assign(hit, longer);
  }
  for (const hit of hits) hit.context_before.reverse();
  return result(hits, cut);
}

function toHit(
  { clock, config }: Engine,
  match: Placed,
  request: SearchRequest,
  ends: TurnEnds | undefined,
): Hit {
  const { passage, item, duplicates, turn, file, command } = match;
  const asCommand = request.kind === "command" ? command : undefined;
  const { start, end } = shownSpan(match);
  const content =
    asCommand === undefined ? item.text.slice(start, end) : clip(asCommand, 2 * PASSAGE_CHARACTERS);
  const branch = turn && (request.branch ?? turn.branch);
  const linesBefore = (): number => item.text.slice(0, start).split("\n").length - 1;
  return {
    ...item.origin,
    ...(asCommand !== undefined && { kind: "command" }),
    ...(branch && { branch }),
    ...(ends && { turn: turnId(ends.first.id) }),
    ...(item.first_line !== undefined && { line: item.first_line + linesBefore() }),
    ...(passage.part === "command" && { failed: passage.failed === null ? null : passage.failed === 1 }),
    ...(file && { file }),
    timestamp: formatTime(passage.timestamp, config.timezone),
    age: formatAge(passage.timestamp, clock()),
    content,
    truncated: content.length < (asCommand ?? item.text).length,
    ...(duplicates && { duplicates }),
    context_before: [],
    context_after: [],
  };
}

/** A message has one hit, so that shows as much of it as a long passage would. */
function shownSpan({ passage, item }: Placed): Span {
  const { start_offset, end_offset } = passage;
  const spoken = item.message?.content.length ?? 0;
  if (passage.role === "tool" || end_offset > spoken) return { start: start_offset, end: end_offset };
  const start = spoken <= PASSAGE_CHARACTERS ? 0 : start_offset;
  const [longer] = splitSpans(item.text.slice(start, Math.min(spoken, start + PASSAGE_CHARACTERS + 1)));
  return { start, end: Math.max(end_offset, start + (longer?.end ?? 0)) };
}

/** An agent's reply often opens with its point, or names its subject and gives the answer after that. So a hit
 *  grows back to the start of its message if that is near, and otherwise onwards. */
function continued(match: Placed): Continuation["longer"] {
  const shown = shownSpan(match);
  const spoken = match.item.message?.content ?? "";
  const text = shown.end <= spoken.length ? spoken : match.item.text;
  const start = shown.end <= CONTINUED_CHARACTERS ? 0 : shown.start;
  const [span] = splitSpans(text.slice(start, start + CONTINUED_CHARACTERS + 1), CONTINUED_CHARACTERS);
  const content = text.slice(start, Math.max(shown.end, start + (span?.end ?? 0)));
  return { content, truncated: content.length < match.item.text.length };
}

function shorten(hit: Hit, budget: number): Hit {
  const upTo = (end: number): Hit => ({ ...hit, content: hit.content.slice(0, end), truncated: true });
  const end = fittingEnd(hit.content, 0, budget, (candidate) => resultTokens(upTo(candidate)));
  if (end === 0) throw pageTooSmall();
  return upTo(end);
}

/** Every message is sent once: as a hit if it is one, else beside the best hit that it is near. A match
 *  that only borrows its neighbours' words is no hit of its own where it can be shown whole beside them. */
async function arrange(
  engine: Engine,
  matches: readonly Placed[],
  request: SearchRequest,
): Promise<{ hits: Hit[]; additions: Addition[]; continuations: Continuation[] }> {
  const { store, config } = engine;
  const byTurn = await turnEnds(
    store,
    matches.flatMap(({ turn }) => (turn?.acted ? turn : [])),
  );
  const foldable = ({ indirect, item }: Placed): boolean =>
    indirect === true && item.text.length <= NEIGHBOUR_CHARACTERS;
  const sent = new Set(matches.filter((match) => !foldable(match)).map(({ item }) => item.origin.id));
  const hits: Hit[] = [];
  const additions: Addition[] = [];
  const continuations: Continuation[] = [];
  for (const match of matches) {
    const { origin, message } = match.item;
    if (foldable(match) && sent.has(origin.id)) continue;
    const ends = match.turn && byTurn.get(match.turn.id);
    const hit = toHit(engine, match, request, ends);
    hits.push(hit);
    sent.add(origin.id);
    if (!message || request.context === 0) continue;
    if (ends && request.context === undefined && hit.kind === "message" && message.role !== "tool")
      continuations.push({ hit, longer: continued(match) });

    const add = (side: Neighbour[], messages: readonly Message[]): void => {
      for (const [distance, near] of messages.entries()) {
        const characters = near === ends?.outcome ? OUTCOME_CHARACTERS : NEIGHBOUR_CHARACTERS;
        if (!sent.has(near.id))
          additions.push({ neighbour: toNeighbour(near, characters, config.timezone), side, distance });
        sent.add(near.id);
      }
    };
    const { before, after } = await contextOf(store, message, ends, request.context);
    add(hit.context_before, before);
    add(hit.context_after, after);
  }
  return { hits, additions: additions.sort((a, b) => a.distance - b.distance), continuations };
}

/** In a turn with actions, the neighbouring messages are mostly tool output. Its request and outcome say more. */
async function contextOf(
  store: Store,
  hit: Message,
  ends: TurnEnds | undefined,
  count: number | undefined,
): Promise<{ before: Message[]; after: Message[] }> {
  if (count !== undefined) return surroundings(store, hit, count);
  if (ends)
    return { before: isRequest(ends.first) ? [ends.first] : [], after: ends.outcome ? [ends.outcome] : [] };
  const { before, after } = await surroundings(store, hit, CHAT_CONTEXT);
  const spoken = ({ role, tool_calls }: Message): boolean => role !== "tool" && tool_calls.length === 0;
  return { before: before.filter(spoken), after: after.filter(spoken) };
}

function toNeighbour(message: Message, characters: number, zone: Zone): Neighbour {
  const { id, role, name } = message;
  const text = messageText(message);
  return {
    id,
    role,
    ...(name && { name }),
    timestamp: formatTime(message.timestamp, zone),
    content: clip(text, characters),
    ...(!message.trusted && { untrusted: true }),
    ...(text.length > characters && { truncated: true }),
  };
}
