import { sum, unique } from "../../core/lists.js";
import { sentences } from "../../text/sentences.js";
import { terms } from "../../text/terms.js";
import { countTokens } from "../../text/tokens.js";
import { type Description, fitOutline, pickEvenly, preview } from "./description.js";

/** A paragraph, or a heading if `level` is above 0. */
export interface Block {
  line: number;
  text: string;
  level: number;
  page?: number;
}

/** The factors on a sentence's score for its position and its wording. `opening` was tuned on the benchmark's
 *  papers, and the others were set by judgement. */
const WEIGHTS = {
  abstract: 3,
  conclusion: 1.6,
  opening: 2,
  backMatter: 0.1,
  statesPurpose: 1.6,
  needsContext: 0.5,
};
const ABSTRACT = /^\W*abstract\b/i;
const SECTIONS: [RegExp, number][] = [
  [/^\W*(?:abstract|(?:executive )?summary|overview|tl;?dr)\b/i, WEIGHTS.abstract],
  [/\bconclu/i, WEIGHTS.conclusion],
  [/\b(?:references|bibliography|acknowledge?ments?|appendix)\b/i, WEIGHTS.backMatter],
];
/** Matches a sentence that states what the document does, such as "We propose…". */
const STATES_PURPOSE =
  /\b(?:this (?:paper|article|report|document|study|work|guide)|we (?:present|propose|describe|introduce|show|find|found|conclude|recommend))\b/i;
/** Matches a reference to something that a summary lacks, such as "Table 2" or a citation. */
const CROSS_REFERENCE =
  /\b(?:table|figure|fig\.|section|equation|chapter) \d|\((?:19|20)\d\d\)|, (?:19|20)\d\d[a-z]?[);]/i;
/** The extra weight of the opening sentences halves after each run of this many sentences. */
const OPENING_SENTENCES = 6;
const MAX_SENTENCES = 20_000;
/** A sentence is skipped if more than this share of its terms are in one sentence that was already picked. */
const MAX_TERM_OVERLAP = 0.7;
const OUTLINE_SHARE = 0.4;
/** If a document has an abstract, this many tokens go to sentences before any go to the outline. */
const ABSTRACT_TOKENS = 200;
/** A remaining budget of fewer tokens than this is left unused. */
const MIN_TOKENS = 15;
/** This is added to each sentence's number of terms when sentences are compared. Otherwise short sentences
 *  would always win. */
const LENGTH_BIAS_TERMS = 6;
const LIST_OR_QUOTE_MARKER = /^(?:[-*>]|\d+\.) +/;
/** Matches a Markdown link or image, and captures its text. */
const LINK = /!?\[([^\]]*)\]\([^)]*\)/g;
/** The limits for a sentence that can go into a summary. `letterShare` counts letters and spaces. */
const READABLE = { minCharacters: 30, maxCharacters: 600, letterShare: 0.75 };

interface Sentence {
  text: string;
  /** The weight of the sentence's section, without the factors for position and wording. */
  section: number;
  weight: number;
}

/** Summarizes prose as its most representative sentences and an outline of its headings. `preamble` is put
 *  before the outline, and `unit` is the document's word for a page, such as "slide". */
export function describeProse(
  blocks: readonly Block[],
  budget: number,
  preamble = "",
  unit = "page",
): Description {
  const headings = blocks.filter(({ level }) => level > 0);
  const entries = headings.map(({ line, text, level, page }) => ({
    line,
    text: preview(text, 70) + (page ? ` (${unit} ${page})` : ""),
    rank: level,
  }));
  const head = [preamble, entries.length > 0 && "Outline, by line:"].filter(Boolean).join(" ");
  const hasAbstract = headings.some(({ text }) => ABSTRACT.test(text));
  const outlineBudget = Math.min(
    OUTLINE_SHARE * budget,
    hasAbstract ? Math.max(0, budget - ABSTRACT_TOKENS) : Infinity,
  );
  const outlineTokens = countTokens(fitOutline(head, entries, Math.floor(outlineBudget)));
  const [firstBlock] = blocks;
  // A short first paragraph without closing punctuation is taken for the title.
  const title =
    firstBlock?.level === 0 &&
    firstBlock.text.length < 150 &&
    /[\p{L}\d]$/u.test(firstBlock.text) &&
    blocks.length > 1
      ? `${firstBlock.text}\n`
      : "";
  const central = centralSentences(
    blocks.slice(title ? 1 : 0),
    budget - outlineTokens - countTokens(title) - 1,
  );
  const extract = central && title + central;
  const tokensLeft = budget - countTokens(extract) - 1;
  return { extract, outline: tokensLeft > MIN_TOKENS ? fitOutline(head, entries, tokensLeft) : "" };
}

function weightedSentences(blocks: readonly Block[]): Sentence[] {
  const candidates: Sentence[] = [];
  let section = 1;
  for (const block of blocks) {
    if (block.level > 0) {
      section = SECTIONS.find(([heading]) => heading.test(block.text))?.[1] ?? 1;
      continue;
    }
    for (const text of sentences(block.text.replace(LIST_OR_QUOTE_MARKER, "").replace(LINK, "$1"))) {
      const isReadable =
        text.length <= READABLE.maxCharacters &&
        (text.length >= READABLE.minCharacters || /[。！？]$/.test(text)) &&
        (text.match(/[\p{L}\p{M} ]/gu)?.length ?? 0) > READABLE.letterShare * text.length;
      const positionWeight =
        section * (1 + (WEIGHTS.opening - 1) * 0.5 ** (candidates.length / OPENING_SENTENCES));
      const wordingWeight =
        (STATES_PURPOSE.test(text) ? WEIGHTS.statesPurpose : 1) *
        (CROSS_REFERENCE.test(text) || !/[.!。！]\W{0,2}$/.test(text) ? WEIGHTS.needsContext : 1);
      if (isReadable) candidates.push({ text, section, weight: positionWeight * wordingWeight });
    }
  }
  const kept = new Set([
    ...pickEvenly(candidates, MAX_SENTENCES),
    ...pickEvenly(
      candidates.filter(({ weight }) => weight > 1),
      MAX_SENTENCES,
    ),
  ]);
  return candidates.filter((sentence) => kept.has(sentence));
}

/** Returns the sentences that best represent the whole document and repeat each other least, in their
 *  original order and within a token budget. */
export function centralSentences(blocks: readonly Block[], budget: number): string {
  // Repeated sentences are dropped: this set grows only when the added text is new.
  const seen = new Set<string>();
  const candidates = weightedSentences(blocks)
    .filter(({ text }) => seen.size < seen.add(text).size)
    .map((sentence) => ({
      ...sentence,
      terms: unique(terms(sentence.text)),
    }));
  const counts = new Map<string, number>();
  for (const sentence of candidates)
    for (const term of sentence.terms) counts.set(term, (counts.get(term) ?? 0) + 1);
  // A term represents the document if it occurs often, but not in every sentence.
  const termValues = new Map(
    [...counts].map(([term, count]) => [
      term,
      Math.log(1 + count) * Math.log(1 + candidates.length / count) ** 0.5,
    ]),
  );
  const ranked = candidates
    .map((sentence) => ({
      sentence,
      score:
        (sentence.weight * sum(sentence.terms, (term) => termValues.get(term) ?? 0)) /
        (sentence.terms.length + LENGTH_BIAS_TERMS),
    }))
    .sort((a, b) => b.score - a.score);

  // A conclusion may use different words from the rest and score low. So its best sentence is moved ahead of
  // the sentences from the body, except for the top-ranked sentence.
  const conclusionIndex = ranked.findIndex(({ sentence }) => sentence.section === WEIGHTS.conclusion);
  const bodyIndex = ranked.findIndex(({ sentence }, index) => index > 0 && sentence.section === 1);
  if (conclusionIndex > bodyIndex && bodyIndex >= 0)
    ranked.splice(bodyIndex, 0, ...ranked.splice(conclusionIndex, 1));

  const picked = new Map<Sentence, Set<string>>();
  let tokensLeft = budget;
  for (const { sentence } of ranked.slice(0, budget)) {
    const tokens = countTokens(` ${sentence.text}`);
    const repeats = (pickedTerms: Set<string>): boolean =>
      sentence.terms.filter((term) => pickedTerms.has(term)).length >
      MAX_TERM_OVERLAP * sentence.terms.length;
    if (tokens > tokensLeft || tokensLeft < MIN_TOKENS || [...picked.values()].some(repeats)) continue;
    picked.set(sentence, new Set(sentence.terms));
    tokensLeft -= tokens;
  }
  return candidates
    .filter((sentence) => picked.has(sentence))
    .map(({ text }) => text)
    .join(" ");
}
