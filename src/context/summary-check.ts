// Judges an LLM's summary by its words alone. That shows what was left out or made up, and not whether the words that
// were kept are put together truthfully.
import { plural } from "../text/fit.js";
import { sentences } from "../text/sentences.js";
import { terms } from "../text/terms.js";
import { detailsIn, wordsAndDetailsIn } from "./findings.js";
import { kindOf, type Note } from "./notes.js";

/** A summary is made up when it has at least this many names and numbers, or words, that its input lacks, and they
 *  are over this share of its own. Both leave room for a paraphrase, a sum or a date in other words. */
const UNSUPPORTED = { details: { count: 2, share: 0.25 }, words: { count: 8, share: 0.5 } };
/** A sentence is kept, in whatever words, by one that has this much of its terms. */
const PARAPHRASE_SHARE = 0.6;

const NEGATION = /\b(?:no|not|never|nor|avoid\w*|without|forbid\w*|cannot|stop)\b|n['’]t\b/i;
/** Headings, the numbers of a list, and dates that stand for when something was said. */
const LAYOUT = /^#.*$|^\s*\d+[.)] |\b\d{4}-\d\d-\d\d\b/gm;
const MONTH = /^(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t?ember|ober)?$/;

/** The same for `2,450` and `2450`, for `02` and `2`, and for either case. */
function plain(detail: string): string {
  return detail.toLowerCase().replace(/,|^0+(?=\d)/g, "");
}

function detailsOf(text: string): string[] {
  return [...new Set(detailsIn(text.replace(LAYOUT, "")).map(plain))];
}

function wordsOf(text: string): Set<string> {
  return new Set(wordsAndDetailsIn(text).map(plain));
}

function areTooMany(
  some: readonly string[],
  all: readonly string[],
  limit: typeof UNSUPPORTED.words,
): boolean {
  return some.length >= limit.count && some.length > limit.share * all.length;
}

/** Says what a summary made up, if it is much. With `anyWords`, only names and numbers count. */
export function unsupported(summary: string, input: string, anyWords: boolean): string | undefined {
  const known = wordsOf(input);
  const details = detailsOf(summary).filter((detail) => !MONTH.test(detail));
  const newDetails = details.filter((detail) => !known.has(detail));
  if (areTooMany(newDetails, details, UNSUPPORTED.details))
    return `its answer had ${newDetails.length} names or numbers that its input lacks`;
  const knownTerms = new Set(terms(input));
  const used = [...new Set(terms(summary.replace(LAYOUT, "")))];
  const newTerms = used.filter((term) => !knownTerms.has(term));
  if (!anyWords && areTooMany(newTerms, used, UNSUPPORTED.words))
    return "its answer was mostly about things that its input lacks";
  return undefined;
}

/** Returns a test of whether a summary says what a note does. A prohibition must still be one. */
export function coveredBy(summary: string): (note: Note) => boolean {
  const words = wordsOf(summary);
  const said = summary
    .split("\n")
    .flatMap((line) => sentences(line))
    .map((text) => ({ terms: new Set(terms(text)), isNegated: NEGATION.test(text) }));
  return ({ text }) => {
    if (summary.includes(text)) return true;
    if (!detailsOf(text).every((detail) => words.has(detail))) return false;
    const wanted = [...new Set(terms(text))];
    const isNegated = NEGATION.test(text);
    return said.some(
      (sentence) =>
        (sentence.isNegated || !isNegated) &&
        wanted.filter((term) => sentence.terms.has(term)).length >= PARAPHRASE_SHARE * wanted.length,
    );
  };
}

export interface Comparison {
  input: string;
  notes: readonly Note[];
  /** The summary that is made without an LLM, in the same budget. */
  baseline: string;
}

/** Says what a summary lost, if it keeps less than `share` of what the baseline keeps. */
export function shortfall(
  summary: string,
  { input, notes, baseline }: Comparison,
  share: number,
): string | undefined {
  const instructions = notes.filter(
    (note) => baseline.includes(note.text) && ["instruction", "correction"].includes(kindOf(note) ?? ""),
  );
  const followed = instructions.filter(coveredBy(summary)).length;
  if (followed < share * instructions.length)
    return `its answer kept ${followed} of the user's ${plural(instructions.length, "instruction")}`;

  const details = detailsOf(input);
  const keptBy = (text: string): number => {
    const words = wordsOf(text.replace(LAYOUT, ""));
    return details.filter((detail) => words.has(detail)).length;
  };
  const kept = keptBy(summary);
  const expected = keptBy(baseline);
  if (kept < share * expected)
    return `its answer kept ${kept} of the names and numbers, where a summary without it keeps ${expected}`;
  return undefined;
}
