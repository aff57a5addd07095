import { unique } from "../core/lists.js";
import { fold, terms, words, wordTerms } from "./terms.js";
import { familyOf, stemEntries, stemsOf } from "./variants.js";

/** The pieces of a text that a query found it by, for highlighting. */
export function marks(query: string, text: string): string[] {
  const wanted = new Set(terms(query).flatMap((term) => [term, ...familyOf(term)]));
  const stems = new Set(words(query).flatMap(stemsOf));
  const unfinished = fold(words(query).at(-1) ?? "");
  const isPrefix = unfinished.length > 3 && terms(unfinished).length === 1;
  const found = unique(words(text)).flatMap((word) => {
    if (isPrefix && fold(word).startsWith(unfinished)) return [word];
    if (stemEntries(word).some((stem) => stems.has(stem))) return [word];
    const shared = wordTerms(word).filter((term) =>
      [term, ...familyOf(term)].some((each) => wanted.has(each)),
    );
    if (shared.length === 0) return [];
    // In a script without spaces a "word" is a whole clause.
    return wordTerms(word).length > word.length / 2 ? shared : [word];
  });
  return unique(found);
}
