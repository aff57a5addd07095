import { TIME } from "./date-mentions.js";

/** What a passage holds, as bits. The index stores them, so that ranking need not read any text. */
export const TRAITS = {
  time: 1,
  number: 2,
  name: 4,
  /** It says that something has changed. */
  revision: 8,
  /** It is the first thing that the agent said after an error. */
  explanation: 16,
} as const;

const PATTERNS: [trait: number, pattern: RegExp][] = [
  [TRAITS.time, TIME],
  [
    TRAITS.number,
    /\d|\b(?:once|twice|two|three|four|five|six|seven|eight|nine|ten|dozen|hundred|thousand)\b/i,
  ],
  // A capital inside a sentence. One after a comma is mostly a name by which someone is addressed.
  [TRAITS.name, /\p{Ll}{2} ["“]?\p{Lu}\p{Ll}/u],
  [
    TRAITS.revision,
    /\b(?:now|actually|instead|no longer|any ?more|correction|(?:chang|mov|switch|updat|renam|reschedul|replac|rais|lower|increas|reduc)ed)\b/i,
  ],
];

/** The traits that show in a text alone. */
export function traitsOf(text: string): number {
  return PATTERNS.reduce((traits, [trait, pattern]) => (pattern.test(text) ? traits | trait : traits), 0);
}

export function holdsQuestion(text: string): boolean {
  return /[?？](?!\w)/.test(text);
}
