import { sum } from "../core/lists.js";
import { words, wordTerms } from "./terms.js";
import { countTokens, wordRarity } from "./tokens.js";

export interface Candidate {
  text: string;
  /** How much more it matters than its words alone suggest; 1 for no more. */
  weight: number;
  /** Whether it is taken before all others, as far as `FIRST_SHARE` of the budget goes. */
  first?: boolean;
}

/** Choosing is quadratic, so only the most promising of a very long text's candidates take part. */
const MAX_CANDIDATES = 4000;
const FIRST_SHARE = 0.6;
// These two were chosen on the first five LoCoMo conversations.
/** Added to each candidate's length when comparing them, or fragments of two words would always win. */
const LENGTH_BIAS = 10;
/** What is left of a word's worth each time that it is picked. */
const REPEAT = 0.75;

interface Entry<Item> {
  item: Item;
  terms: string[];
  tokens: number;
  gain: number;
}

/** Picks the candidates that say the most in `budget` tokens, best first: again and again, the one with
 *  the most rare words that are not yet covered, for its length. `overhead` is what showing one costs
 *  beyond its text. */
export function extract<Item extends Candidate>(
  candidates: readonly Item[],
  budget: number,
  overhead: number,
): Item[] {
  const seen = new Map<string, { count: number; rarity: number }>();
  const all = [...new Map(candidates.map((item) => [item.text, item])).values()].map((item): Entry<Item> => {
    const terms = new Set<string>();
    for (const word of words(item.text)) {
      for (const term of wordTerms(word)) {
        const known = seen.get(term) ?? { count: 0, rarity: wordRarity(word) };
        if (terms.size < terms.add(term).size) known.count += 1;
        seen.set(term, known);
      }
    }
    return { item, terms: [...terms], tokens: countTokens(item.text) + overhead, gain: 0 };
  });
  const worth = new Map(
    [...seen].map(([term, { count, rarity }]) => [term, rarity * Math.log(1 + all.length / count)]),
  );
  const gain = ({ item, terms, tokens }: Entry<Item>): number =>
    (item.weight * sum(terms, (term) => worth.get(term) ?? 0)) / (tokens + LENGTH_BIAS);

  const picked = new Set<Item>();
  const pick = (entries: readonly Entry<Item>[], room: number): number => {
    for (const entry of entries) entry.gain = gain(entry);
    const queue = entries.toSorted((a, b) => a.gain - b.gain).slice(-MAX_CANDIDATES);
    let left = room;
    // Gains only fall as words are covered, so a candidate that is still ahead when scored anew is the best.
    for (let entry = queue.pop(); entry; entry = queue.pop()) {
      if (entry.tokens > left) continue;
      const current = gain(entry);
      if (current < (queue.at(-1)?.gain ?? 0)) {
        entry.gain = current;
        queue.splice(queue.findLastIndex((other) => other.gain <= current) + 1, 0, entry);
      } else if (current > 0) {
        picked.add(entry.item);
        left -= entry.tokens;
        for (const term of entry.terms) worth.set(term, REPEAT * (worth.get(term) ?? 0));
      }
    }
    return room - left;
  };
  const spent = pick(
    all.filter(({ item }) => item.first),
    budget * FIRST_SHARE,
  );
  pick(
    all.filter(({ item }) => !picked.has(item)),
    budget - spent,
  );
  return [...picked];
}
