import { splitSpans } from "./passages.js";

// Tells code and data, where every character counts, from prose, which can be put in other words.

/** A setting, an address, a hash, a version or an error: what must survive word for word. */
const KEY_FACT =
  /^\W{0,4}(?:export )?["']?[\w.-]{2,40}["']?(?:=|: ) ?\S{0,200}[,;]?$|\bhttps?:\/\/\S|\b(?=[a-f]*\d)[\da-f]{12,}\b|\bv?\d+\.\d+\.\d+\b/;
const ERROR = /\b(?:ERROR|FATAL|FAIL(?:ED)?|panic|Traceback)\b|(?:[Ee]rror|Exception)(?:\[\w+\]| TS\d+)?: /;
const SIGNS = /[\d{}[\]()<>=_/\\|;`"$#@:]/g;
/** Signs and digits are about a twentieth of prose, and a fifth or more of code and logs. */
const DENSE_SHARE = 0.17;
const LINE_CHARACTERS = 240;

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
  const signs = 1 - sample.replace(SIGNS, "").length / sample.length;
  // A sentence is prose, even with an address or some numbers in it.
  if (
    /[\p{L},] \p{Ll}+ \p{Ll}+ /u.test(sample) &&
    /[.!?:]\W?$/.test(line.slice(-2)) &&
    signs < 2 * DENSE_SHARE
  )
    return false;
  if (/[。！？]/.test(sample)) return signs >= 2 * DENSE_SHARE;
  return signs >= DENSE_SHARE || /[{};]$/.test(line) || isKeyFact(sample);
}

/** The lines of a text that are not blank, trimmed. A dense one that is long comes in parts. */
export function classifyLines(text: string): Line[] {
  let fenced = false;
  return text.split("\n").flatMap((raw): Line[] => {
    const line = raw.trim();
    if (line.startsWith("```") && !line.includes("`", 4)) fenced = !fenced;
    else if (line === "") return [];
    else if (!fenced && !isDense(line)) return [{ text: line, dense: false }];
    else
      return splitSpans(line, LINE_CHARACTERS).map(({ start, end }) => ({
        text: line.slice(start, end).trim(),
        dense: true,
      }));
    return [];
  });
}

/** The share of the characters that are in dense lines. */
export function density(lines: Iterable<Line>): number {
  let [dense, all] = [0, 0];
  for (const line of lines) {
    all += line.text.length;
    if (line.dense) dense += line.text.length;
  }
  return all > 0 ? dense / all : 0;
}
