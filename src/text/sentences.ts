/** After a full stop that ends no common abbreviation, initial or list number, and at every line break. */
const BOUNDARY =
  /(?<=[.!?]["'”’)]?)(?<!\b(?:Mrs?|Ms|Dr|Prof|St|vs|e\.g|i\.e|[A-Z])\.|^\d\d?\.) +(?!\p{Ll})|(?<=[。！？])|\n/mu;

export function sentences(text: string): string[] {
  return text
    .split(BOUNDARY)
    .map((sentence) => sentence.trim())
    .filter(Boolean);
}
