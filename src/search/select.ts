import { MINUTE } from "../core/clock.js";
import { lastUserPosition } from "../store/messages.js";
import { sectionOf } from "../store/shelves.js";
import type { Store } from "../store/store.js";
import { fold, terms, words } from "../text/terms.js";
import { itemKey, type Match, passageText } from "./items.js";
import type { Reading } from "./reread.js";
import type { Inquiry } from "./score.js";

// Which of the ranked passages become hits.

/** The share of their words that two passages have in common when one adds nothing to the other. */
const SAME_SHARE = 0.85;
/** A turn older than this is not the one that is asking. */
const ASKING_WITHIN = 10 * MINUTE;
const REQUEST =
  /[?？]|^\W*(?:please )?(?:what|which|who|when|where|why|how|do you|did|remind|tell me|find|recall|search|look up)\b/i;
/** A number, a path or an identifier. */
const VALUE = /\d|\w[_/.]\w|[a-z][A-Z]/;
const REVISION =
  /\b(?:now|actually|instead|no longer|any ?more|correction|(?:chang|mov|switch|updat|renam|reschedul|replac|rais|lower|increas|reduc)ed)\b/i;

/** Up to `limit` matches, one an item, each counting the near-identical ones that it stands for. */
export function distinct<Entry extends Match>(ranked: readonly Entry[], limit: number): Entry[] {
  const items = new Set<string>();
  const kept: { match: Entry; wording: Wording }[] = [];
  for (const match of ranked) {
    if (items.size === items.add(itemKey(match.passage)).size) continue;
    const wording = wordingOf(match);
    const twin = kept.find((other) => alike(other.wording, wording));
    if (twin) twin.match = { ...twin.match, duplicates: (twin.match.duplicates ?? 0) + 1 };
    else if (kept.length < limit) kept.push({ match, wording });
    else break;
  }
  return kept.map(({ match }) => match);
}

interface Wording {
  words: Set<string>;
  /** What must be the same: a passage that differs in a number, or in a "not", says something else. */
  essentials: string;
}

/** In a tool's output, durations and times of day differ from run to run and mean nothing. */
function wordingOf(match: Match): Wording {
  const text = fold(passageText(match));
  const steady =
    sectionOf(match.passage.id) === "tool" ? text.replace(/[\d.]+ ?m?s\b|\d\d:\d\d[\d:.]*/g, "") : text;
  const found = words(steady);
  return {
    words: new Set(found.length > 0 ? found : [steady]),
    essentials: found.filter((word) => /\d|^(?:no|not|never)$|n't$/.test(word)).join(),
  };
}

function alike(a: Wording, b: Wording): boolean {
  if (a.essentials !== b.essentials) return false;
  const shared = [...a.words].filter((word) => b.words.has(word)).length;
  return shared >= SAME_SHARE * (a.words.size + b.words.size - shared);
}

/** The request that led to this search has often just been recorded, and matches it best. It goes last,
 *  with what followed it; and when it is the query itself, it goes. */
export async function withoutAskingTurn(
  store: Store,
  ranked: readonly Reading[],
  { now, query }: Inquiry,
): Promise<Reading[]> {
  const asking = new Map<number, number>();
  for (const { item } of ranked) {
    const { message } = item;
    if (message?.role !== "user" || Math.abs(now - message.timestamp) > ASKING_WITHIN) continue;
    if (asking.has(message.conversation_key) || !REQUEST.test(message.content.slice(-500))) continue;
    if (message.position === (await lastUserPosition(store, message.conversation_key)))
      asking.set(message.conversation_key, message.position);
  }
  const inTurn = ({ item: { message } }: Reading): boolean =>
    message !== undefined && message.position >= (asking.get(message.conversation_key) ?? Infinity);
  const isQuery = ({ item }: Reading): boolean =>
    query.sentence && terms(item.text).join() === terms(query.text).join();
  return [
    ...ranked.filter((reading) => !inTurn(reading)),
    ...ranked.filter((reading) => inTurn(reading) && !isQuery(reading)),
  ];
}

/** Where a value was changed, the old statement often matches better than the new one, and may fill the
 *  hits with its echoes. So the latest statement that seems to revise the best hit takes the last place. */
export function withLaterStatement(
  hits: readonly Reading[],
  ranked: readonly Reading[],
  limit: number,
  { query }: Inquiry,
): Reading[] {
  const [best] = hits;
  // A query that names a date asks about then, and not about now.
  if (!best || limit < 2 || hits.length < limit || query.periods.length > 0) return [...hits];
  const value = VALUE.test(passageText(best));
  const later = ranked.filter((reading) => {
    const text = passageText(reading);
    const revises = (value && VALUE.test(text) ? 1 : 0) + (REVISION.test(text) ? 1 : 0);
    return (
      sectionOf(reading.passage.id) === "said" &&
      order(reading, best) > 0 &&
      reading.item.origin.name === best.item.origin.name &&
      revises > 0 &&
      reading.held > 0 &&
      reading.held >= best.held * (revises > 1 ? 0.5 : 0.75)
    );
  });
  const latest = later.sort(order).at(-1);
  const known = !latest || distinct([...hits, latest], limit + 1).length === hits.length;
  return known ? [...hits] : [...hits.slice(0, -1), latest];
}

function order({ passage: a }: Reading, { passage: b }: Reading): number {
  return a.timestamp - b.timestamp || a.item_key - b.item_key;
}
