import { sum, unique } from "../core/lists.js";
import { passagesById, postings } from "../store/lookup.js";
import { shelfOf } from "../store/passages.js";
import type { Store } from "../store/store.js";
import type { Passage } from "../store/tables.js";
import { terms } from "../text/terms.js";
import type { Scope } from "./scope.js";

/** BM25's usual values. */
const K1 = 1.2;
const B = 0.75;

/** The passages that hold any of the query's terms, best first, by BM25 within the scope. */
export async function rankPassages(
  store: Store,
  scope: Scope,
  query: string,
  depth: number,
): Promise<Passage[]> {
  const shelves = [...scope.shelves.values()];
  const count = sum(shelves, (shelf) => shelf.passage_count);
  const averageLength = sum(shelves, (shelf) => shelf.term_count) / count;

  const weights = new Map<number, number>();
  for (const term of unique(terms(query))) {
    const found = await postings(store, term, shelves.length === 1 ? shelves[0] : undefined, scope.filter);
    const ids = found.filter((id) => scope.shelves.has(shelfOf(id)));
    const rarity = Math.log(1 + (count - ids.length + 0.5) / (ids.length + 0.5));
    for (const id of ids) weights.set(id, (weights.get(id) ?? 0) + rarity);
  }

  const best = [...weights].sort((a, b) => b[1] - a[1]).slice(0, depth);
  const score = ({ id, term_count }: Passage): number =>
    (weights.get(id) ?? 0) / (1 + K1 * (1 - B + (B * term_count) / averageLength));
  const passages = await passagesById(
    store,
    best.map(([id]) => id),
  );
  return passages.sort((a, b) => score(b) - score(a) || b.timestamp - a.timestamp);
}
