/** Matches between sentences: at a line break, or after closing punctuation. A full stop does not count if it
 *  ends a common abbreviation, an initial or a list number. */
const BOUNDARY =
  /(?<=[.!?]["'”’)]?)(?<!\b(?:Mrs?|Ms|Dr|Prof|St|vs|e\.g|i\.e|[A-Z])\.|^\d\d?\.) +(?!\p{Ll})|(?<=[。！？])|\n/mu;

export function sentences(text: string): string[] {
  return text
    .split(BOUNDARY)
    .map((sentence) => sentence.trim())
    .filter(Boolean);
}
