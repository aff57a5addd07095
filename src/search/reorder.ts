import { MINUTE } from "../core/clock.js";
import { lastUserPosition } from "../store/messages.js";
import { ownerOf, sectionOf } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { TRAITS } from "../text/traits.js";
import { kindOf, withItems } from "./items.js";
import { type Candidate, chronologically, type Search } from "./score.js";

// Two cases in which the best match is not what the caller wants first.

/** A turn older than this is not the one that is asking. */
const ASKING_WITHIN = 10 * MINUTE;
const REQUEST =
  /[?？]|^\W*(?:please )?(?:what|which|who|when|where|why|how|do you|did|remind|tell me|find|recall|search|look up)\b/i;
/** The place, counted from 0, to which a later statement is moved up. */
const UPDATE_PLACE = 3;

/** The request that led to this search has often just been recorded, and matches it best. It goes last,
 *  with what followed it; and when it is the query itself, it goes. */
export async function withoutAskingTurn(
  store: Store,
  ranked: Candidate[],
  { now, query }: Search,
): Promise<Candidate[]> {
  const recent = ranked.filter(
    ({ passage }) => passage.role === "user" && Math.abs(now - passage.timestamp) <= ASKING_WITHIN,
  );
  /** The key of the asking message, by its conversation's. */
  const asking = new Map<number, number>();
  const sameAsQuery = new Set<number>();
  for (const { item } of await withItems(store, recent)) {
    const { message } = item;
    if (!message || asking.has(message.conversation_key) || !REQUEST.test(message.content.slice(-500)))
      continue;
    if (message.position !== (await lastUserPosition(store, message.conversation_key))) continue;
    asking.set(message.conversation_key, message.key);
    if (query.sentence && terms(item.text).join() === terms(query.text).join()) sameAsQuery.add(message.key);
  }
  if (asking.size === 0) return ranked;
  const inTurn = ({ passage }: Candidate): boolean =>
    kindOf(sectionOf(passage.id)) === "message" &&
    passage.item_key >= (asking.get(ownerOf(passage.id)) ?? Infinity);
  return [
    ...ranked.filter((candidate) => !inTurn(candidate)),
    ...ranked.filter((candidate) => inTurn(candidate) && !sameAsQuery.has(candidate.passage.item_key)),
  ];
}

/** Where a value was changed, the old statement often matches better than the new one, and may fill the
 *  hits with its echoes. So the latest statement that seems to revise the best hit is moved up. */
export function withLaterStatement(ranked: Candidate[], { query }: Search): Candidate[] {
  const [best] = ranked;
  // A query that names a date asks about then, and not about now.
  if (!best || best.acted || query.periods.length > 0) return ranked;
  const revises = (candidate: Candidate): boolean => {
    // An agent at work says "now" and "changed" all the time.
    if (candidate.acted) return false;
    const { traits, role } = candidate.passage;
    const signs =
      Number((traits & best.passage.traits & TRAITS.number) !== 0) + Number((traits & TRAITS.revision) !== 0);
    const onSubject = candidate.held > 0 && candidate.held >= best.held * (signs > 1 ? 0.5 : 0.75);
    return signs > 0 && onSubject && role === best.passage.role && chronologically(candidate, best) > 0;
  };
  const latest = ranked.filter(revises).sort(chronologically).at(-1);
  if (!latest || ranked.indexOf(latest) <= UPDATE_PLACE) return ranked;
  return ranked.filter((candidate) => candidate !== latest).toSpliced(UPDATE_PLACE, 0, latest);
}
