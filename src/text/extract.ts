import { sum } from "../core/lists.js";
import { words, wordTerms } from "./terms.js";
import { countTokens, wordRarity } from "./tokens.js";

/** A sentence or a line that may be picked for an extractive summary. */
export interface Candidate {
  text: string;
  /** A factor on the candidate's score, where 1 is neutral. */
  weight: number;
  /** Whether the candidate is picked before the others, within `PRIORITY_BUDGET_SHARE` of the budget. */
  first?: boolean;
}

/** Picking takes quadratic time, so only this many of the most promising candidates are considered. */
const MAX_CANDIDATES = 4000;
const PRIORITY_BUDGET_SHARE = 0.6;
// The next two values were tuned on the first five conversations of the LoCoMo benchmark.
/** This is added to each candidate's length when candidates are compared. Otherwise two-word fragments would
 *  always win. */
const LENGTH_BIAS_TOKENS = 10;
/** A term's value is multiplied by this factor each time that a candidate with the term is picked. */
const REPEAT_DECAY = 0.75;

interface Entry<Item> {
  item: Item;
  terms: string[];
  tokens: number;
  gain: number;
}

/** Picks the most informative candidates that fit in `budget` tokens, best first. Each step picks the
 *  candidate with the most information for its length, judging by its rare terms that earlier picks have not
 *  covered. `overhead` is the number of tokens that showing a candidate costs in addition to its text. */
export function pickInformative<Item extends Candidate>(
  candidates: readonly Item[],
  budget: number,
  overhead: number,
): Item[] {
  const termStats = new Map<string, { count: number; rarity: number }>();
  const allEntries = [...new Map(candidates.map((item) => [item.text, item])).values()].map(
    (item): Entry<Item> => {
      const terms = new Set<string>();
      for (const word of words(item.text)) {
        for (const term of wordTerms(word)) {
          const stats = termStats.get(term) ?? { count: 0, rarity: wordRarity(word) };
          if (!terms.has(term)) stats.count += 1;
          terms.add(term);
          termStats.set(term, stats);
        }
      }
      return { item, terms: [...terms], tokens: countTokens(item.text) + overhead, gain: 0 };
    },
  );
  const termValues = new Map(
    [...termStats].map(([term, { count, rarity }]) => [
      term,
      rarity * Math.log(1 + allEntries.length / count),
    ]),
  );
  const gain = ({ item, terms, tokens }: Entry<Item>): number =>
    (item.weight * sum(terms, (term) => termValues.get(term) ?? 0)) / (tokens + LENGTH_BIAS_TOKENS);

  const picked = new Set<Item>();
  const pick = (entries: readonly Entry<Item>[], room: number): number => {
    for (const entry of entries) entry.gain = gain(entry);
    const queue = entries.toSorted((a, b) => a.gain - b.gain).slice(-MAX_CANDIDATES);
    let tokensLeft = room;
    // Gains can only fall as terms are covered, so a candidate that still leads after rescoring is the best.
    for (let entry = queue.pop(); entry; entry = queue.pop()) {
      if (entry.tokens > tokensLeft) continue;
      const currentGain = gain(entry);
      if (currentGain < (queue.at(-1)?.gain ?? 0)) {
        entry.gain = currentGain;
        queue.splice(queue.findLastIndex((other) => other.gain <= currentGain) + 1, 0, entry);
      } else if (currentGain > 0) {
        picked.add(entry.item);
        tokensLeft -= entry.tokens;
        for (const term of entry.terms) termValues.set(term, REPEAT_DECAY * (termValues.get(term) ?? 0));
      }
    }
    return room - tokensLeft;
  };
  const spent = pick(
    allEntries.filter(({ item }) => item.first),
    budget * PRIORITY_BUDGET_SHARE,
  );
  pick(
    allEntries.filter(({ item }) => !picked.has(item)),
    budget - spent,
  );
  return [...picked];
}
