// Checks an LLM's summary by comparing its words with those of the input. This finds omissions and
// inventions, but not a false statement that is made of the input's own words.
import { plural } from "../text/fit.js";
import { sentences } from "../text/sentences.js";
import { terms } from "../text/terms.js";
import { detailsIn, wordsAndDetailsIn } from "./findings.js";
import { kindOf, type Note } from "./notes.js";

/** A summary counts as invented if too many of its details (names and numbers), or too many of its words, are
 *  not in the input. Too many means at least `count`, and also more than `share` of them. The limits allow
 *  for a paraphrase, a sum or a reworded date. */
const INVENTION_LIMITS = { details: { count: 2, share: 0.25 }, words: { count: 8, share: 0.5 } };
/** A sentence counts as kept if one sentence of the summary has this share of its terms. */
const PARAPHRASE_SHARE = 0.6;

const NEGATION = /\b(?:no|not|never|nor|avoid\w*|without|forbid\w*|cannot|stop)\b|n['’]t\b/i;
/** Text that is layout and not content: headings, list numbers, and the dates that say when something was
 *  said. */
const LAYOUT = /^#.*$|^\s*\d+[.)] |\b\d{4}-\d\d-\d\d\b/gm;
const MONTH = /^(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t?ember|ober)?$/;

/** Normalizes a name or number, so that `2,450` equals `2450`, `02` equals `2`, and case does not matter. */
function normalizeDetail(detail: string): string {
  return detail.toLowerCase().replace(/,|^0+(?=\d)/g, "");
}

function detailsOf(text: string): string[] {
  return [...new Set(detailsIn(text.replace(LAYOUT, "")).map(normalizeDetail))];
}

function wordsOf(text: string): Set<string> {
  return new Set(wordsAndDetailsIn(text).map(normalizeDetail));
}

function areTooMany(
  invented: readonly string[],
  all: readonly string[],
  limit: typeof INVENTION_LIMITS.words,
): boolean {
  return invented.length >= limit.count && invented.length > limit.share * all.length;
}

/** Returns a description of what a summary invented, or undefined if it is within the limits. With
 *  `allowNewWords`, only names and numbers are checked. */
export function describeInventions(
  summary: string,
  input: string,
  allowNewWords: boolean,
): string | undefined {
  const inputWords = wordsOf(input);
  const details = detailsOf(summary).filter((detail) => !MONTH.test(detail));
  const newDetails = details.filter((detail) => !inputWords.has(detail));
  if (areTooMany(newDetails, details, INVENTION_LIMITS.details))
    return `its answer had ${newDetails.length} names or numbers that its input lacks`;
  const inputTerms = new Set(terms(input));
  const summaryTerms = [...new Set(terms(summary.replace(LAYOUT, "")))];
  const newTerms = summaryTerms.filter((term) => !inputTerms.has(term));
  if (!allowNewWords && areTooMany(newTerms, summaryTerms, INVENTION_LIMITS.words))
    return "its answer was mostly about things that its input lacks";
  return undefined;
}

/** Returns a function that tests whether the summary says what a note says. A negated note, such as a
 *  prohibition, is covered only by a negated sentence. */
export function coveredBy(summary: string): (note: Note) => boolean {
  const words = wordsOf(summary);
  const summarySentences = summary
    .split("\n")
    .flatMap((line) => sentences(line))
    .map((text) => ({ terms: new Set(terms(text)), isNegated: NEGATION.test(text) }));
  return ({ text }) => {
    if (summary.includes(text)) return true;
    if (!detailsOf(text).every((detail) => words.has(detail))) return false;
    const noteTerms = [...new Set(terms(text))];
    const isNegated = NEGATION.test(text);
    return summarySentences.some(
      (sentence) =>
        (sentence.isNegated || !isNegated) &&
        noteTerms.filter((term) => sentence.terms.has(term)).length >= PARAPHRASE_SHARE * noteTerms.length,
    );
  };
}

export interface Comparison {
  input: string;
  notes: readonly Note[];
  /** The summary that was written without an LLM, for the same budget. */
  baseline: string;
}

/** Returns a description of what a summary lost, or undefined if it keeps at least `share` of what the
 *  baseline keeps. */
export function describeOmissions(
  summary: string,
  { input, notes, baseline }: Comparison,
  share: number,
): string | undefined {
  const instructions = notes.filter(
    (note) => baseline.includes(note.text) && ["instruction", "correction"].includes(kindOf(note) ?? ""),
  );
  const keptInstructions = instructions.filter(coveredBy(summary)).length;
  if (keptInstructions < share * instructions.length)
    return `its answer kept ${keptInstructions} of the user's ${plural(instructions.length, "instruction")}`;

  const details = detailsOf(input);
  const keptBy = (text: string): number => {
    const words = wordsOf(text.replace(LAYOUT, ""));
    return details.filter((detail) => words.has(detail)).length;
  };
  const kept = keptBy(summary);
  const expected = keptBy(baseline);
  if (kept < share * expected)
    return `its answer kept ${kept} of the names and numbers, while a summary made without an LLM keeps ${expected}`;
  return undefined;
}
