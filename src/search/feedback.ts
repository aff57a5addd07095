import { sortedIncludes, sum, unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { loadItems, passageText } from "./items.js";
import { type QueryTerm, rarity } from "./lookup.js";
import { NO_POSTINGS, readPostings } from "./postings.js";
import { type Candidate, type Search, totalScore } from "./score.js";
import { WEIGHTS } from "./weights.js";

// This file implements relevance feedback for the mode `accurate`. An answer may be spread over several
// passages, of which only the first shares words with the query. So the rare words and names in the best hits
// are used as further search terms.

/** Feedback terms are taken from this many of the best hits. */
const SOURCE_HITS = 5;
const MAX_LOOKED_UP_TERMS = 48;
const MAX_FEEDBACK_TERMS = 8;
/** A passage gets the whole bonus if its feedback terms have this share of the total weight. */
const FULL_BONUS_SHARE = 1 / 3;
/** How quickly a hit's influence falls as its score drops below the best hit's. */
const CONFIDENCE_DECAY = 3;

/** Returns the rare terms that are in the best hits but not in the query. Their weights add up to 1. */
export async function findFeedback(
  store: Store,
  ranked: readonly Candidate[],
  search: Search,
): Promise<QueryTerm[]> {
  const queryTerms = new Set(search.query.words.flatMap(terms));
  const confidenceByTerm = new Map<string, number>();
  const hits = await loadItems(store, ranked.slice(0, SOURCE_HITS));
  for (const hit of hits) {
    const confidence = Math.exp(
      CONFIDENCE_DECAY * (totalScore(hit, search) - totalScore(hits[0] ?? hit, search)),
    );
    for (const term of unique(terms(passageText(hit)))) {
      if (!queryTerms.has(term)) confidenceByTerm.set(term, (confidenceByTerm.get(term) ?? 0) + confidence);
    }
  }
  // Before a term is looked up, its length is the only sign of how rare it is.
  const promisingTerms = [...confidenceByTerm]
    .map(([term, confidence]) => ({ term, confidence }))
    .sort((a, b) => b.confidence * b.term.length - a.confidence * a.term.length)
    .slice(0, MAX_LOOKED_UP_TERMS);
  const lists = await readPostings(
    store,
    search.scope,
    promisingTerms.map(({ term }) => [term]),
  );
  const feedback = promisingTerms
    .map(({ term, confidence }, index): QueryTerm => {
      const found = lists[index] ?? NO_POSTINGS;
      return { term, weight: confidence * rarity(found) ** 2, ids: found.ids, variants: [] };
    })
    .filter(({ ids }) => ids.length > 1)
    .sort((a, b) => b.weight - a.weight)
    .slice(0, MAX_FEEDBACK_TERMS);
  const total = sum(feedback, ({ weight }) => weight);
  return feedback.map((term) => ({ ...term, weight: term.weight / total }));
}

/** Returns the bonus that a passage gets for containing feedback terms. */
export function feedbackBonus(id: number, feedback: readonly QueryTerm[]): number {
  const share = sum(feedback, ({ ids, weight }) => (sortedIncludes(ids, id) ? weight : 0));
  return WEIGHTS.feedback * Math.min(1, share / FULL_BONUS_SHARE);
}
