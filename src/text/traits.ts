import { TIME_WORD } from "./date-mentions.js";

/** Bit flags for the kinds of content in a passage. The index stores them, so that ranking reads no text. */
export const TRAITS = {
  time: 1,
  number: 2,
  name: 4,
  /** The passage says that something has changed. */
  revision: 8,
  /** The passage is the agent's first prose after an error. */
  explanation: 16,
} as const;

const PATTERNS: [trait: number, pattern: RegExp][] = [
  [TRAITS.time, TIME_WORD],
  [
    TRAITS.number,
    /\d|\b(?:once|twice|two|three|four|five|six|seven|eight|nine|ten|dozen|hundred|thousand)\b/i,
  ],
  // A capitalized word inside a sentence counts as a name. A word after a comma does not count, because a
  // name in that position usually only addresses someone.
  [TRAITS.name, /\p{Ll}{2} ["“]?\p{Lu}\p{Ll}/u],
  [
    TRAITS.revision,
    /\b(?:now|actually|instead|no longer|any ?more|correction|(?:chang|mov|switch|updat|renam|reschedul|replac|rais|lower|increas|reduc)ed)\b/i,
  ],
];

/** Returns the traits that can be seen in a text alone, which are all but `explanation`. */
export function traitsOf(text: string): number {
  return PATTERNS.reduce((traits, [trait, pattern]) => (pattern.test(text) ? traits | trait : traits), 0);
}

export function hasQuestion(text: string): boolean {
  return /[?？](?!\w)/.test(text);
}
