import { sum, unique } from "../../core/lists.js";
import { sentences } from "../../text/sentences.js";
import { terms } from "../../text/terms.js";
import { countTokens } from "../../text/tokens.js";
import { type Description, fitOutline, sample, spread } from "./description.js";

/** A paragraph, or with a level over 0, a heading. */
export interface Block {
  line: number;
  text: string;
  level: number;
  page?: number;
}

/** How much more a sentence counts for where it stands and how it reads. `opening` was chosen on the
 *  benchmark's papers, and the others by judgement. */
const WEIGHTS = { abstract: 3, conclusion: 1.6, opening: 2, back: 0.1, announces: 1.6, refers: 0.5 };
const ABSTRACT = /^\W*abstract\b/i;
const SECTIONS: [RegExp, number][] = [
  [/^\W*(?:abstract|(?:executive )?summary|overview|tl;?dr)\b/i, WEIGHTS.abstract],
  [/\bconclu/i, WEIGHTS.conclusion],
  [/\b(?:references|bibliography|acknowledge?ments?|appendix)\b/i, WEIGHTS.back],
];
const ANNOUNCES =
  /\b(?:this (?:paper|article|report|document|study|work|guide)|we (?:present|propose|describe|introduce|show|find|found|conclude|recommend))\b/i;
/** It points at something that a summary does not have. */
const REFERS =
  /\b(?:table|figure|fig\.|section|equation|chapter) \d|\((?:19|20)\d\d\)|, (?:19|20)\d\d[a-z]?[);]/i;
/** The weight for opening a document halves with every so many sentences. */
const OPENING_SENTENCES = 6;
const MAX_SENTENCES = 20_000;
/** A sentence that shares this much of its terms with one that is taken repeats it. */
const REPEATED = 0.7;
const OUTLINE_SHARE = 0.4;
/** Where a document has an abstract, this much goes to its sentences before any goes to the outline. */
const ABSTRACT_TOKENS = 200;
/** Less room than this is left empty. */
const MIN_TOKENS = 15;
/** Added to each sentence's number of terms when comparing them, or short ones would always win. */
const LENGTH_BIAS = 6;

interface Sentence {
  text: string;
  /** The weight of its section alone. */
  section: number;
  weight: number;
}

/** `facts` come before the outline, and `unit` is what the document calls its pages. */
export function describeProse(
  blocks: readonly Block[],
  budget: number,
  facts = "",
  unit = "page",
): Description {
  const headings = blocks.filter(({ level }) => level > 0);
  const entries = headings.map(({ line, text, level, page }) => ({
    line,
    text: sample(text, 70) + (page ? ` (${unit} ${page})` : ""),
    rank: level,
  }));
  const head = [facts, entries.length > 0 && "Outline, by line:"].filter(Boolean).join(" ");
  const abstracted = headings.some(({ text }) => ABSTRACT.test(text));
  const room = Math.min(
    OUTLINE_SHARE * budget,
    abstracted ? Math.max(0, budget - ABSTRACT_TOKENS) : Infinity,
  );
  const reserved = countTokens(fitOutline(head, entries, Math.floor(room)));
  const [first] = blocks;
  const title =
    first?.level === 0 && first.text.length < 150 && /[\p{L}\d]$/u.test(first.text) && blocks.length > 1
      ? `${first.text}\n`
      : "";
  const central = centralSentences(blocks.slice(title ? 1 : 0), budget - reserved - countTokens(title) - 1);
  const extract = central && title + central;
  const left = budget - countTokens(extract) - 1;
  return { extract, outline: left > MIN_TOKENS ? fitOutline(head, entries, left) : "" };
}

function weighted(blocks: readonly Block[]): Sentence[] {
  const all: Sentence[] = [];
  let section = 1;
  for (const block of blocks) {
    if (block.level > 0) section = SECTIONS.find(([heading]) => heading.test(block.text))?.[1] ?? 1;
    for (const text of block.level > 0
      ? []
      : sentences(block.text.replace(/^(?:[-*>]|\d+\.) +/, "").replace(/!?\[([^\]]*)\]\([^)]*\)/g, "$1"))) {
      const readable =
        text.length <= 600 &&
        (text.length >= 30 || /[。！？]$/.test(text)) &&
        (text.match(/[\p{L}\p{M} ]/gu)?.length ?? 0) > 0.75 * text.length;
      const place = section * (1 + (WEIGHTS.opening - 1) * 0.5 ** (all.length / OPENING_SENTENCES));
      const wording =
        (ANNOUNCES.test(text) ? WEIGHTS.announces : 1) *
        (REFERS.test(text) || !/[.!。！]\W{0,2}$/.test(text) ? WEIGHTS.refers : 1);
      if (readable) all.push({ text, section, weight: place * wording });
    }
  }
  const kept = new Set([
    ...spread(all, MAX_SENTENCES),
    ...spread(
      all.filter(({ weight }) => weight > 1),
      MAX_SENTENCES,
    ),
  ]);
  return all.filter((sentence) => kept.has(sentence));
}

/** The sentences that are nearest to the document as a whole and repeat one another least, in their own order. */
export function centralSentences(blocks: readonly Block[], budget: number): string {
  const seen = new Set<string>();
  const all = weighted(blocks)
    .filter(({ text }) => seen.size < seen.add(text).size)
    .map((sentence) => ({
      ...sentence,
      terms: unique(terms(sentence.text)),
    }));
  const counts = new Map<string, number>();
  for (const sentence of all)
    for (const term of sentence.terms) counts.set(term, (counts.get(term) ?? 0) + 1);
  // A term stands for the document if it comes back often, but is not in every sentence.
  const worth = new Map(
    [...counts].map(([term, count]) => [term, Math.log(1 + count) * Math.log(1 + all.length / count) ** 0.5]),
  );
  const ranked = all
    .map((sentence) => ({
      sentence,
      score:
        (sentence.weight * sum(sentence.terms, (term) => worth.get(term) ?? 0)) /
        (sentence.terms.length + LENGTH_BIAS),
    }))
    .sort((a, b) => b.score - a.score);

  // A conclusion may be in words of its own. Its best sentence comes right after the abstract's.
  const ending = ranked.findIndex(({ sentence }) => sentence.section === WEIGHTS.conclusion);
  const body = ranked.findIndex(({ sentence }, place) => place > 0 && sentence.section === 1);
  if (ending > body && body >= 0) ranked.splice(body, 0, ...ranked.splice(ending, 1));

  const taken = new Map<Sentence, Set<string>>();
  let left = budget;
  for (const { sentence } of ranked.slice(0, budget)) {
    const tokens = countTokens(` ${sentence.text}`);
    const repeats = (said: Set<string>): boolean =>
      sentence.terms.filter((term) => said.has(term)).length > REPEATED * sentence.terms.length;
    if (tokens > left || left < MIN_TOKENS || [...taken.values()].some(repeats)) continue;
    taken.set(sentence, new Set(sentence.terms));
    left -= tokens;
  }
  return all
    .filter((sentence) => taken.has(sentence))
    .map(({ text }) => text)
    .join(" ");
}
