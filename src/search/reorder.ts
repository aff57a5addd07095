import { MINUTE } from "../core/clock.js";
import { lastUserPosition } from "../store/messages.js";
import { ownerOf, sectionOf } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { TRAITS } from "../text/traits.js";
import { kindOf, loadItems } from "./items.js";
import { type Candidate, chronologically, type Search } from "./score.js";

// This file corrects the ranking in two cases where the best match is not the most useful one.

/** A turn that is older than this is not taken for the turn that started the search. */
const CURRENT_TURN_MAX_AGE_MS = 10 * MINUTE;
/** Matches a question, or a request to look something up. */
const REQUEST =
  /[?？]|^\W*(?:please )?(?:what|which|who|when|where|why|how|do you|did|remind|tell me|find|recall|search|look up)\b/i;
/** A later revision of the best hit is moved up to this position, counted from 0. */
const REVISION_POSITION = 3;
/** Only this much of a message's end is tested against `REQUEST`. */
const REQUEST_TAIL_CHARACTERS = 500;
/** A revision needs this share of the best hit's term weight, depending on how many signals of a change it
 *  has. One signal is a word such as "changed", and the other is that both passages contain a number. */
const MIN_TERM_SHARE = { oneSignal: 0.75, twoSignals: 0.5 };

/** Moves the current turn to the end of the ranking. The request that led to this search has often just been
 *  recorded, and would be the best match. If the request is the same as the query, it is removed. */
export async function demoteCurrentTurn(
  store: Store,
  ranked: Candidate[],
  { now, query }: Search,
): Promise<Candidate[]> {
  const recent = ranked.filter(
    ({ passage }) => passage.role === "user" && Math.abs(now - passage.timestamp) <= CURRENT_TURN_MAX_AGE_MS,
  );
  /** Maps a conversation's key to the key of its current request. */
  const currentRequests = new Map<number, number>();
  const sameAsQuery = new Set<number>();
  for (const { item } of await loadItems(store, recent)) {
    const { message } = item;
    if (!message || currentRequests.has(message.conversation_key)) continue;
    if (!REQUEST.test(message.content.slice(-REQUEST_TAIL_CHARACTERS))) continue;
    if (message.position !== (await lastUserPosition(store, message.conversation_key))) continue;
    currentRequests.set(message.conversation_key, message.key);
    if (query.sentence && terms(item.text).join() === terms(query.text).join()) sameAsQuery.add(message.key);
  }
  if (currentRequests.size === 0) return ranked;
  const isInCurrentTurn = ({ passage }: Candidate): boolean =>
    kindOf(sectionOf(passage.id)) === "message" &&
    passage.item_key >= (currentRequests.get(ownerOf(passage.id)) ?? Infinity);
  return [
    ...ranked.filter((candidate) => !isInCurrentTurn(candidate)),
    ...ranked.filter(
      (candidate) => isInCurrentTurn(candidate) && !sameAsQuery.has(candidate.passage.item_key),
    ),
  ];
}

/** Moves up the latest statement that seems to revise the best hit. When a value has changed, the old
 *  statement often matches better than the new one, and its repetitions could fill the whole result. */
export function promoteLatestRevision(ranked: Candidate[], { query }: Search): Candidate[] {
  const [best] = ranked;
  // A query that names a date asks about that time, so later revisions do not matter.
  if (!best || best.turnHasActions || query.periods.length > 0) return ranked;
  const revises = (candidate: Candidate): boolean => {
    // In a turn with tool calls, words such as "now" and "changed" are too common to signal a revision.
    if (candidate.turnHasActions) return false;
    const { traits, role } = candidate.passage;
    const bothHaveNumbers = (traits & best.passage.traits & TRAITS.number) !== 0;
    const mentionsChange = (traits & TRAITS.revision) !== 0;
    const signalCount = Number(bothHaveNumbers) + Number(mentionsChange);
    const minShare = signalCount > 1 ? MIN_TERM_SHARE.twoSignals : MIN_TERM_SHARE.oneSignal;
    const onSubject = candidate.ownTermWeight > 0 && candidate.ownTermWeight >= best.ownTermWeight * minShare;
    return signalCount > 0 && onSubject && role === best.passage.role && chronologically(candidate, best) > 0;
  };
  const latest = ranked.filter(revises).sort(chronologically).at(-1);
  if (!latest || ranked.indexOf(latest) <= REVISION_POSITION) return ranked;
  return ranked.filter((candidate) => candidate !== latest).toSpliced(REVISION_POSITION, 0, latest);
}
