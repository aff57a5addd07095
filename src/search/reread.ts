import { sum, unique } from "../core/lists.js";
import { TIME } from "../text/date-mentions.js";
import { terms } from "../text/terms.js";
import { type Match, passageText } from "./items.js";
import { type Candidate, type Inquiry, termValue } from "./score.js";
import { WEIGHTS } from "./weights.js";

// The third pass reads the best passages' text, for what the index does not keep.

export type Reading = Candidate & Match;

const FIRST_PERSON = /\b(?:I|me|my|we|our)\b/i;

export function reread(readings: readonly Reading[], { query, clues, scope }: Inquiry): Reading[] {
  const names = new Set(clues.speakers.flatMap(({ word }) => terms(word)));
  const sequence = unique(query.words.flatMap(terms)).filter((term) => !names.has(term));
  const pairs = sequence.slice(1).map((term, index) => [sequence[index] ?? "", term] as const);
  const typed = query.text.toLowerCase();
  // A question that is found as typed was only asked before. Any other sentence is a quotation, and chance
  // puts one together far less often than it does keywords.
  const literal = query.sentence ? (typed.endsWith("?") ? 0 : 2 * WEIGHTS.literal) : WEIGHTS.literal;

  return readings.map((reading) => {
    const text = passageText(reading);
    const places = new Map<string, number[]>(sequence.map((term) => [term, []]));
    for (const [place, term] of terms(text).entries()) places.get(term)?.push(place);

    const repeats = sum(clues.terms, ({ term, weight }) => {
      const count = Math.max(1, places.get(term)?.length ?? 0);
      return weight * (termValue(count, reading.passage, scope) - termValue(1, reading.passage, scope));
    });
    const together = pairs.filter(([first, second]) =>
      places.get(first)?.some((place) => places.get(second)?.some((other) => Math.abs(other - place) <= 2)),
    );
    const bonus =
      (WEIGHTS.proximity * together.length) / Math.max(1, pairs.length) +
      WEIGHTS.answer * Number(query.answer?.test(text) ?? false) +
      WEIGHTS.telling * (Number(FIRST_PERSON.test(text)) + Number(TIME.test(text))) +
      literal * Number(text.toLowerCase().includes(typed));
    return {
      ...reading,
      match: reading.match + WEIGHTS.repeats * repeats * reading.scale,
      bonus: reading.bonus + bonus,
    };
  });
}
