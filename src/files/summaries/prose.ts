import { sum, unique } from "../../core/lists.js";
import { plural } from "../../text/fit.js";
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

/** How much more a sentence counts for where it stands and how it reads. Set by judgement, and checked on papers. */
const WEIGHTS = { abstract: 3, conclusion: 1.6, opening: 1.5, back: 0.1, announces: 1.6, refers: 0.5 };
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
const OPENING_SENTENCES = 6;
const MAX_SENTENCES = 20_000;
/** A sentence that shares this much of its terms with one that is taken repeats it. */
const REPEATED = 0.7;
const OUTLINE_SHARE = 0.3;

interface Sentence {
  text: string;
  weight: number;
}

export function describeProse(blocks: readonly Block[], budget: number, pages = 0): Description {
  const headings = blocks.filter(({ level }) => level > 0);
  const entries = headings.map(({ line, text, level, page }) => ({
    line,
    text: sample(text, 70) + (page ? ` (page ${page})` : ""),
    rank: level,
  }));
  const head = [
    pages > 0 && `${plural(pages, "page")}, each after a line like [Page 1].`,
    entries.length > 0 && "Outline, by line:",
  ]
    .filter(Boolean)
    .join(" ");
  const reserved = countTokens(fitOutline(head, entries, Math.floor(budget * OUTLINE_SHARE)));
  const extract = centralSentences(blocks, budget - reserved - 1);
  return {
    extract,
    outline: fitOutline(head, entries, Math.max(reserved, budget - countTokens(extract) - 1)),
  };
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
      const place = Math.max(section, section >= 1 && all.length < OPENING_SENTENCES ? WEIGHTS.opening : 0);
      const wording =
        (ANNOUNCES.test(text) ? WEIGHTS.announces : 1) *
        (REFERS.test(text) || !/[.!。！]\W{0,2}$/.test(text) ? WEIGHTS.refers : 1);
      if (readable) all.push({ text, weight: place * wording });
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
  const all = weighted(blocks).map((sentence) => ({
    ...sentence,
    terms: unique(terms(sentence.text)),
    taken: false,
  }));
  const counts = new Map<string, number>();
  for (const sentence of all)
    for (const term of sentence.terms) counts.set(term, (counts.get(term) ?? 0) + 1);
  // A term stands for the document if it comes back often, but is not in every sentence.
  const worth = new Map(
    [...counts].map(([term, count]) => [term, Math.log(1 + count) * Math.log(1 + all.length / count) ** 0.5]),
  );
  const score = (sentence: (typeof all)[number]): number =>
    (sentence.weight * sum(sentence.terms, (term) => worth.get(term) ?? 0)) / (sentence.terms.length + 6);

  let open = all;
  let left = budget;
  while (open.length > 0) {
    const scores = open.map(score);
    const best = open[scores.indexOf(scores.reduce((a, b) => Math.max(a, b)))] as (typeof all)[number];
    const tokens = countTokens(` ${best.text}`);
    if (tokens > left && left < budget / 4) break;
    best.taken = tokens <= left;
    const said = new Set(best.taken ? best.terms : []);
    if (best.taken) left -= tokens;
    for (const term of said) worth.set(term, 0.7 * (worth.get(term) ?? 0));
    const repeats = (other: typeof best): boolean =>
      other.terms.filter((term) => said.has(term)).length > REPEATED * other.terms.length;
    open = open.filter(
      (other) => other !== best && !repeats(other) && (best.taken || other.text.length < best.text.length),
    );
  }
  return all
    .filter(({ taken }) => taken)
    .map(({ text }) => text)
    .join(" ");
}
