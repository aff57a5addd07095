import { splitSpans } from "./passages.js";

// This file tells "dense" lines (code, logs and data, in which every character matters) from prose, which can
// be paraphrased.

/** Matches what a summary must keep word for word: a setting, a URL, a hash or a version number. */
const KEY_FACT =
  /^\W{0,4}(?:export )?["']?[\w.-]{2,40}["']?(?:=|: ) ?\S{0,200}[,;]?$|\bhttps?:\/\/\S|\b(?=[a-f]*\d)[\da-f]{12,}\b|\bv?\d+\.\d+\.\d+\b/;
/** Matches an error line, such as one with "FATAL" or "TypeError: ". */
const ERROR = /\b(?:ERROR|FATAL|FAIL(?:ED)?|panic|Traceback)\b|(?:[Ee]rror|Exception)(?:\[\w+\]| TS\d+)?: /;
const SYMBOLS = /[\d{}[\]()<>=_/\\|;`"$#@:]/g;
/** Symbols and digits make up about a twentieth of prose, and a fifth or more of code and logs. */
const DENSE_SHARE = 0.17;
const LINE_CHARACTERS = 240;
/** Matches a word that is followed by two lower-case words, as in most sentences. */
const RUNNING_WORDS = /[\p{L},] \p{Ll}+ \p{Ll}+ /u;
const SENTENCE_END = /[.!?:]\W?$/;

export interface Line {
  text: string;
  dense: boolean;
}

export function isKeyFact(line: string): boolean {
  return KEY_FACT.test(line) || ERROR.test(line);
}

export function isErrorLine(line: string): boolean {
  return ERROR.test(line);
}

function isDense(line: string): boolean {
  const sample = line.slice(0, 2000);
  const symbolShare = 1 - sample.replace(SYMBOLS, "").length / sample.length;
  // A sentence counts as prose, even if it has a URL or some numbers in it.
  const isSentence = RUNNING_WORDS.test(sample) && SENTENCE_END.test(line.slice(-2));
  if (isSentence && symbolShare < 2 * DENSE_SHARE) return false;
  if (/[。！？]/.test(sample)) return symbolShare >= 2 * DENSE_SHARE;
  return symbolShare >= DENSE_SHARE || /[{};]$/.test(line) || isKeyFact(sample);
}

/** Returns the trimmed, non-blank lines of a text, each marked as dense or not. Long dense lines are
 *  split. */
export function classifyLines(text: string): Line[] {
  let fenced = false;
  return text.split("\n").flatMap((raw): Line[] => {
    const line = raw.trim();
    if (line.startsWith("```") && !line.includes("`", 4)) {
      fenced = !fenced;
      return [];
    }
    if (line === "") return [];
    if (!fenced && !isDense(line)) return [{ text: line, dense: false }];
    return splitSpans(line, LINE_CHARACTERS).map(({ start, end }) => ({
      text: line.slice(start, end).trim(),
      dense: true,
    }));
  });
}

/** Returns the share of all characters that are in dense lines. */
export function density(lines: Iterable<Line>): number {
  let denseLength = 0;
  let totalLength = 0;
  for (const line of lines) {
    totalLength += line.text.length;
    if (line.dense) denseLength += line.text.length;
  }
  return totalLength > 0 ? denseLength / totalLength : 0;
}
