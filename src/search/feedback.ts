import { holds, sum, unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { type Clue, toClue } from "./clues.js";
import { passageText } from "./items.js";
import { lookUp } from "./postings.js";
import type { Reading } from "./reread.js";
import { type Inquiry, totalScore } from "./score.js";
import { WEIGHTS } from "./weights.js";

// A question that spans several places names only the first of them. So `accurate` follows the rare words
// and names of the first hits to the other places where they occur.

const HITS = 5;
const LOOKED_UP = 48;
const FOLLOWED = 8;
/** A passage that holds this share of the followed weight gets the whole bonus. */
const FULL_SHARE = 1 / 3;

/** The terms to follow, with weights that add up to 1. */
export async function findLeads(store: Store, first: readonly Reading[], inquiry: Inquiry): Promise<Clue[]> {
  const asked = new Set(inquiry.query.words.flatMap(terms));
  const support = new Map<string, number>();
  const [best] = first;
  for (const hit of best ? first.slice(0, HITS) : []) {
    const trust = Math.exp(3 * (totalScore(hit, inquiry) - totalScore(best ?? hit, inquiry)));
    for (const term of unique(terms(passageText(hit)))) {
      if (!asked.has(term)) support.set(term, (support.get(term) ?? 0) + trust);
    }
  }
  // Until they are looked up, length is the only sign of how rare they are.
  const likely = [...support].sort(([a, x], [b, y]) => y * b.length - x * a.length).slice(0, LOOKED_UP);
  const lists = await lookUp(
    store,
    inquiry.scope,
    likely.map(([term]) => [term]),
  );
  const leads = likely
    .map(([term, trust], index) => {
      const clue = toClue(inquiry.scope, term, lists[index] ?? { ids: [], count: 0 });
      return { ...clue, weight: clue.weight * trust };
    })
    .filter(({ ids }) => ids.length > 1)
    .sort((a, b) => b.weight - a.weight)
    .slice(0, FOLLOWED);
  const total = sum(leads, ({ weight }) => weight);
  return leads.map((lead) => ({ ...lead, weight: lead.weight / total }));
}

export function leadBonus(id: number, leads: readonly Clue[]): number {
  return (
    WEIGHTS.feedback *
    Math.min(1, sum(leads, ({ ids, weight }) => (holds(ids, id) ? weight : 0)) / FULL_SHARE)
  );
}
