import { sum, unique } from "../core/lists.js";
import { terms } from "./terms.js";
import { countTokens } from "./tokens.js";

export interface Candidate {
  text: string;
  /** How much more it matters than its words alone suggest; 1 for no more. */
  weight: number;
}

/** Choosing is quadratic, so only the most promising of a very long text's candidates take part. */
const MAX_CANDIDATES = 2000;
/** Added to each candidate's length when comparing them, or fragments of two words would always win. */
const LENGTH_BIAS = 8;

/** Picks the candidates that say the most in `budget` tokens, best first: again and again, the one with
 *  the most rare words that are not yet covered, for its length. `overhead` is what showing one costs
 *  beyond its text. */
export function extract<Item extends Candidate>(
  candidates: readonly Item[],
  budget: number,
  overhead: number,
): Item[] {
  const all = candidates.map((item) => ({
    item,
    terms: unique(terms(item.text)),
    tokens: countTokens(item.text) + overhead,
  }));
  const counts = new Map<string, number>();
  for (const entry of all) for (const term of entry.terms) counts.set(term, (counts.get(term) ?? 0) + 1);
  const worth = new Map([...counts].map(([term, count]) => [term, Math.log(1 + all.length / count)]));
  const gain = (entry: (typeof all)[number]): number =>
    (entry.item.weight * sum(entry.terms, (term) => worth.get(term) ?? 0)) / (entry.tokens + LENGTH_BIAS);

  // Gains only fall as words are covered, so a candidate that is still ahead when scored anew is the best.
  const queue = all
    .map((entry) => ({ entry, gain: gain(entry) }))
    .sort((a, b) => a.gain - b.gain)
    .slice(-MAX_CANDIDATES);
  const picked: Item[] = [];
  let left = budget;
  for (let next = queue.pop(); next; next = queue.pop()) {
    const { entry } = next;
    const current = gain(entry);
    if (current === 0 || entry.tokens > left) continue;
    if (current < (queue.at(-1)?.gain ?? 0)) {
      queue.splice(queue.findLastIndex((other) => other.gain <= current) + 1, 0, { entry, gain: current });
      continue;
    }
    picked.push(entry.item);
    left -= entry.tokens;
    for (const term of entry.terms) worth.delete(term);
  }
  return picked;
}
