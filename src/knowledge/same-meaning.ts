import { fold, wordTerms } from "../text/terms.js";

// Detects that two facts say the same in different words. The two must have the same words in the same order,
// apart from `SYNONYMS` and `IGNORED_WORDS`. The search index's stop words cannot serve as the ignored words:
// they include "before" and "after", which can distinguish two instructions.

/** Phrases with the same meaning, and the text that replaces them. */
const SYNONYMS: [RegExp, string][] = [
  [/\b(?:hates?|dislikes?|can't stand|(?:don't|do not|doesn't|does not) like)\b/gi, "dislike"],
  [/\b(?:don't ever|don't|do not|never)\b/gi, "not"],
  [/\b(?:loves?|likes?|prefers?)\b/gi, "like"],
  [/\b(?:instead of|rather than)\b/gi, "over"],
  [/\b(?:living|based) in\b/gi, "live in"],
  [/\bworks? for\b/gi, "work at"],
  [
    /\b(?:(?:decided|agreed) to (?:use|go with)|(?:decided|settled|agreed) on|chose|chosen|go with|using)\b/gi,
    "use",
  ],
  [/\b(?:decided|agreed) (?:to|that)\b|^decision:|^(?:from now on|going forward)\b|^the user\b/gi, ""],
];
const IGNORED_WORDS = new Set(
  "i i'm i've we we're we've we'll let's am is are have has will a an the please always really much generally usually strongly actually definitely just finally currently also still".split(
    " ",
  ),
);

/** Returns a normal form that is equal for two texts with the same meaning. With `keepsCase`, words are
 *  neither lower-cased nor stemmed. */
export function meaningOf(content: string, keepsCase: boolean): string {
  const plain = content.replaceAll("’", "'").replace(/^\p{Lu}(?=\p{Ll})/u, (first) => first.toLowerCase());
  return SYNONYMS.reduce((text, [phrases, word]) => text.replace(phrases, word), plain)
    .split(/\s+/)
    .map((word) => word.replace(/[,.;:!]+$/, ""))
    .filter((word) => word && !IGNORED_WORDS.has(word === "I" || word.startsWith("I'") ? fold(word) : word))
    .map((word) => (keepsCase ? word : fold(word)))
    .map((word) => (/^\p{Ll}+$/u.test(word) && !keepsCase ? (wordTerms(word)[0] ?? word) : word))
    .join(" ");
}
