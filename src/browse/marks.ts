import { fold, kinOf, terms, words, wordTerms } from "../text/terms.js";

/** The pieces of a text that a query found it by, for highlighting. */
export function marks(query: string, text: string): string[] {
  const wanted = new Set(terms(query).flatMap((term) => [term, ...kinOf(term)]));
  const unfinished = fold(words(query).at(-1) ?? "");
  const found = [...new Set(words(text))].flatMap((word) => {
    if (unfinished.length > 3 && terms(unfinished).length === 1 && fold(word).startsWith(unfinished))
      return [word];
    const shared = wordTerms(word).filter((term) => [term, ...kinOf(term)].some((it) => wanted.has(it)));
    // In a script without spaces a "word" is a whole clause.
    return shared.length === 0 ? [] : wordTerms(word).length > word.length / 2 ? shared : [word];
  });
  return [...new Set(found)];
}
