import { unique } from "../core/lists.js";
import { fold, terms, words, wordTerms } from "./terms.js";
import { familyOf, stemEntries, stemsOf } from "./variants.js";

/** Returns the words of a text that match a query, for highlighting. */
export function wordsToHighlight(query: string, text: string): string[] {
  const queryEntries = new Set(terms(query).flatMap((term) => [term, ...familyOf(term)]));
  const stems = new Set(words(query).flatMap(stemsOf));
  // The query's last word may be unfinished, so it also matches as a prefix.
  const lastWord = fold(words(query).at(-1) ?? "");
  const isPrefix = lastWord.length > 3 && terms(lastWord).length === 1;
  const found = unique(words(text)).flatMap((word) => {
    if (isPrefix && fold(word).startsWith(lastWord)) return [word];
    if (stemEntries(word).some((stem) => stems.has(stem))) return [word];
    const matchingTerms = wordTerms(word).filter((term) =>
      [term, ...familyOf(term)].some((entry) => queryEntries.has(entry)),
    );
    if (matchingTerms.length === 0) return [];
    // In a script without spaces a "word" is a whole clause, so only the matching terms are highlighted.
    return wordTerms(word).length > word.length / 2 ? matchingTerms : [word];
  });
  return unique(found);
}
