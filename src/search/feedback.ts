import { holds, sum, unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { passageText, withItems } from "./items.js";
import { type QueryTerm, rarity } from "./lookup.js";
import { NO_POSTINGS, readPostings } from "./postings.js";
import { type Candidate, type Search, totalScore } from "./score.js";
import { WEIGHTS } from "./weights.js";

// A question that spans several places names only the first of them. So `accurate` follows the rare words
// and names of the first hits to the other places where they occur.

const HITS = 5;
const LOOKED_UP = 48;
const FOLLOWED = 8;
/** A passage that holds this share of the followed weight gets the whole bonus. */
const FULL_SHARE = 1 / 3;

/** The terms to follow, with weights that add up to 1. */
export async function findFeedback(
  store: Store,
  ranked: readonly Candidate[],
  search: Search,
): Promise<QueryTerm[]> {
  const asked = new Set(search.query.words.flatMap(terms));
  const support = new Map<string, number>();
  const hits = await withItems(store, ranked.slice(0, HITS));
  for (const hit of hits) {
    const trust = Math.exp(3 * (totalScore(hit, search) - totalScore(hits[0] ?? hit, search)));
    for (const term of unique(terms(passageText(hit)))) {
      if (!asked.has(term)) support.set(term, (support.get(term) ?? 0) + trust);
    }
  }
  // Until they are looked up, length is the only sign of how rare they are.
  const likely = [...support]
    .map(([term, trust]) => ({ term, trust }))
    .sort((a, b) => b.trust * b.term.length - a.trust * a.term.length)
    .slice(0, LOOKED_UP);
  const lists = await readPostings(
    store,
    search.scope,
    likely.map(({ term }) => [term]),
  );
  const followed = likely
    .map(({ term, trust }, index): QueryTerm => {
      const found = lists[index] ?? NO_POSTINGS;
      return { term, weight: trust * rarity(found) ** 2, ids: found.ids, variants: [] };
    })
    .filter(({ ids }) => ids.length > 1)
    .sort((a, b) => b.weight - a.weight)
    .slice(0, FOLLOWED);
  const total = sum(followed, ({ weight }) => weight);
  return followed.map((term) => ({ ...term, weight: term.weight / total }));
}

export function feedbackBonus(id: number, followed: readonly QueryTerm[]): number {
  const share = sum(followed, ({ ids, weight }) => (holds(ids, id) ? weight : 0));
  return WEIGHTS.feedback * Math.min(1, share / FULL_SHARE);
}
