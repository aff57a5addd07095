import type { Engine } from "../archive/engine.js";
import { pageTooSmall } from "../archive/pages.js";
import { turnId } from "../core/ids.js";
import type { Message } from "../core/types.js";
import type { Store } from "../store/store.js";
import { clip, fitsResult, fittingEnd, resultTokens } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { PASSAGE_CHARACTERS, type Span, splitSpans } from "../text/passages.js";
import { formatAge, formatTime, type Zone } from "../text/time.js";
import { readIntent } from "../turns/tools.js";
import { isRequest } from "../turns/turns.js";
import type { Found } from "./items.js";
import { type MatchInTurn, surroundings, type TurnEnds, turnEnds } from "./surroundings.js";
import type { Hit, Neighbour, SearchRequest, SearchResult } from "./types.js";

// This file formats a search result as JSON data, for programs. `text-result.ts` formats it as text.

/** A neighbouring message is cut to this length, which is enough to show the question or the answer. */
const NEIGHBOUR_CHARACTERS = 400;
/** A turn's outcome (the agent's closing reply) gets more room, because it often contains the answer. */
const OUTCOME_CHARACTERS = 800;
/** A hit in a turn with tool calls may be extended to this length if tokens are left over. */
const EXTENDED_CHARACTERS = 1600;
/** The number of messages shown on each side of a hit in a plain chat, unless the caller sets `context`. */
const CHAT_CONTEXT_MESSAGES = 2;
const CUT_NOTE = "Cut to fit max_tokens. Raise it, or read a hit with expand.";
/** The tokens reserved for the result's own keys and for `CUT_NOTE`. */
const ENVELOPE_TOKENS = 35;
/** The notes' tokens are estimated from their length, with this cautious ratio, instead of being counted. */
const NOTE_CHARACTERS_PER_TOKEN = 3;

/** A neighbouring message, and the list (`context_before` or `context_after`) that it joins if it fits. */
interface Addition {
  neighbour: Neighbour;
  side: Neighbour[];
  distance: number;
}

/** A hit, and the longer text that it shows if there is room. */
interface Extension {
  hit: Hit;
  longer: Pick<Hit, "content" | "truncated">;
}

/** Turns matches into a result within a token budget. The budget goes first to the hits, then to their
 *  neighbouring messages, nearest first, and then to more of the hits' own text. */
export async function present(
  engine: Engine,
  { matches, notes }: Found<MatchInTurn>,
  request: SearchRequest,
  budget: number,
): Promise<SearchResult> {
  const { hits, additions, extensions } = await arrange(engine, matches, request);
  const result = (results: Hit[], truncated: boolean): SearchResult => {
    const note = [...notes, ...(truncated ? [CUT_NOTE] : [])].join(" ");
    return { results, truncated, ...(note && { note }) };
  };
  let tokensLeft = budget - ENVELOPE_TOKENS - Math.ceil(notes.join().length / NOTE_CHARACTERS_PER_TOKEN);
  const allFit = fitsResult([hits, additions.map(({ neighbour }) => neighbour), extensions], tokensLeft);
  const trySpend = (value: Hit | Neighbour | string): boolean => {
    const cost = allFit ? 0 : resultTokens(value) + 1;
    if (cost > tokensLeft) return false;
    tokensLeft -= cost;
    return true;
  };

  const firstOverBudget = hits.findIndex((hit) => !trySpend(hit));
  if (firstOverBudget === 0)
    return result(
      hits.slice(0, 1).map((hit) => shorten(hit, tokensLeft)),
      true,
    );
  if (firstOverBudget > 0) return result(hits.slice(0, firstOverBudget), true);
  let isCut = false;
  for (const { neighbour, side } of additions) {
    isCut ||= !trySpend(neighbour);
    if (!isCut) side.push(neighbour);
  }
  for (const { hit, longer } of extensions) {
    if (trySpend(longer.content.replace(hit.content, ""))) Object.assign(hit, longer);
  }
  // The neighbours were added nearest first, so the earlier ones are now put in chronological order.
  for (const hit of hits) hit.context_before.reverse();
  return result(hits, isCut);
}

function toHit(
  { clock, config }: Engine,
  match: MatchInTurn,
  request: SearchRequest,
  ends: TurnEnds | undefined,
): Hit {
  const { passage, item, duplicates, turn, file, command } = match;
  const shownCommand = request.kind === "command" ? command : undefined;
  const { start, end } = shownSpan(match);
  const content =
    shownCommand === undefined ? item.text.slice(start, end) : clip(shownCommand, 2 * PASSAGE_CHARACTERS);
  const branch = turn && (request.branch ?? turn.branch);
  const linesBefore = (): number => item.text.slice(0, start).split("\n").length - 1;
  return {
    ...item.origin,
    ...(shownCommand !== undefined && { kind: "command" }),
    ...(branch && { branch }),
    ...(ends && { turn: turnId(ends.first.id) }),
    ...(item.first_line !== undefined && { line: item.first_line + linesBefore() }),
    ...(passage.part === "command" && { failed: passage.failed === null ? null : passage.failed === 1 }),
    ...(file && { file }),
    timestamp: formatTime(passage.timestamp, config.timezone),
    age: formatAge(passage.timestamp, clock()),
    content,
    truncated: content.length < (shownCommand ?? item.text).length,
    ...(duplicates && { duplicates }),
    context_before: [],
    context_after: [],
  };
}

/** Returns the part of an item's text that its hit shows. A message gets only one hit, so a short passage of
 *  prose is widened to the full passage length. */
function shownSpan({ passage, item }: MatchInTurn): Span {
  const { start_offset, end_offset } = passage;
  const proseLength = item.message?.content.length ?? 0;
  if (passage.role === "tool" || end_offset > proseLength) return { start: start_offset, end: end_offset };
  const start = proseLength <= PASSAGE_CHARACTERS ? 0 : start_offset;
  const [longer] = splitSpans(item.text.slice(start, Math.min(proseLength, start + PASSAGE_CHARACTERS + 1)));
  return { start, end: Math.max(end_offset, start + (longer?.end ?? 0)) };
}

/** Returns a longer text for a hit. An agent's reply often opens with its main point, or names the subject
 *  and then gives the answer. So the text is extended back to the start of the message if that is near, and
 *  otherwise forwards. */
function extendedContent(match: MatchInTurn): Extension["longer"] {
  const shown = shownSpan(match);
  const prose = match.item.message?.content ?? "";
  // The text may run on into a command or a plan, but not into other tool calls, such as an edit's code.
  const callsContinueProse = match.item.message?.tool_calls.every((call) =>
    ["command", "plan"].includes(readIntent(call).kind),
  );
  const text = shown.end <= prose.length && !callsContinueProse ? prose : match.item.text;
  const start = shown.end <= EXTENDED_CHARACTERS ? 0 : shown.start;
  const [span] = splitSpans(text.slice(start, start + EXTENDED_CHARACTERS + 1), EXTENDED_CHARACTERS);
  const content = text.slice(start, Math.max(shown.end, start + (span?.end ?? 0)));
  return { content, truncated: content.length < match.item.text.length };
}

function shorten(hit: Hit, budget: number): Hit {
  const upTo = (end: number): Hit => ({ ...hit, content: hit.content.slice(0, end), truncated: true });
  const end = fittingEnd(hit.content, 0, budget, (candidate) => resultTokens(upTo(candidate)));
  if (end === 0) throw pageTooSmall();
  return upTo(end);
}

/** Builds the hits and collects the text that may be added to them. Each message appears once: as a hit, or
 *  else as a neighbour of the best hit near it. A short message that matched only through its neighbours does
 *  not become a hit if a better hit already shows it. */
async function arrange(
  engine: Engine,
  matches: readonly MatchInTurn[],
  request: SearchRequest,
): Promise<{ hits: Hit[]; additions: Addition[]; extensions: Extension[] }> {
  const { store, config } = engine;
  const endsByTurn = await turnEnds(
    store,
    matches.flatMap(({ turn }) => (turn?.acted ? turn : [])),
  );
  const fitsAsNeighbour = ({ indirect, item }: MatchInTurn): boolean =>
    indirect === true && item.text.length <= NEIGHBOUR_CHARACTERS;
  const shownIds = new Set(
    matches.filter((match) => !fitsAsNeighbour(match)).map(({ item }) => item.origin.id),
  );
  const hits: Hit[] = [];
  const additions: Addition[] = [];
  const extensions: Extension[] = [];
  for (const match of matches) {
    const { origin, message } = match.item;
    if (fitsAsNeighbour(match) && shownIds.has(origin.id)) continue;
    const ends = match.turn && endsByTurn.get(match.turn.id);
    const hit = toHit(engine, match, request, ends);
    hits.push(hit);
    shownIds.add(origin.id);
    if (!message || request.context === 0) continue;
    if (ends && request.context === undefined && hit.kind === "message" && message.role !== "tool")
      extensions.push({ hit, longer: extendedContent(match) });

    const add = (side: Neighbour[], messages: readonly Message[]): void => {
      for (const [distance, nearbyMessage] of messages.entries()) {
        const characters = nearbyMessage === ends?.outcome ? OUTCOME_CHARACTERS : NEIGHBOUR_CHARACTERS;
        if (!shownIds.has(nearbyMessage.id))
          additions.push({
            neighbour: toNeighbour(nearbyMessage, characters, config.timezone),
            side,
            distance,
          });
        shownIds.add(nearbyMessage.id);
      }
    };
    const { before, after } = await contextOf(store, message, ends, request.context);
    add(hit.context_before, before);
    add(hit.context_after, after);
  }
  return { hits, additions: additions.sort((a, b) => a.distance - b.distance), extensions };
}

/** Returns the messages to show around a hit. In a turn with tool calls the adjacent messages are mostly tool
 *  output, so by default the turn's request and outcome are shown instead. */
async function contextOf(
  store: Store,
  hit: Message,
  ends: TurnEnds | undefined,
  count: number | undefined,
): Promise<{ before: Message[]; after: Message[] }> {
  if (count !== undefined) return surroundings(store, hit, count);
  if (ends)
    return { before: isRequest(ends.first) ? [ends.first] : [], after: ends.outcome ? [ends.outcome] : [] };
  const { before, after } = await surroundings(store, hit, CHAT_CONTEXT_MESSAGES);
  const isProse = ({ role, tool_calls }: Message): boolean => role !== "tool" && tool_calls.length === 0;
  return { before: before.filter(isProse), after: after.filter(isProse) };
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
