import { chunks, holds, sum, unique } from "../core/lists.js";
import { passagesById, passagesLike } from "../store/lookup.js";
import { sectionRange } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { fold, terms, words } from "../text/terms.js";
import { isTitle, passageText, withItems } from "./items.js";
import { phrasePattern } from "./literal.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import type { Query } from "./query.js";

// The index keeps no word order. So the passages that hold all of a phrase's terms are read, and those that
// hold it word for word become one more term of the query. It then helps their replies and turns as any term does.

/** The most passages that are read for a phrase, and the most among which the database first looks for it. */
const READ = 200;
const SIFTED = 5000;
/** A phrase counts for this many times its terms, or more: chance seldom puts a whole sentence together. */
const PHRASE_WEIGHT = { keywords: 0.5, sentence: 2 };
/** Of a long paste, only the start must match. */
const MAX_CHARACTERS = 300;

/** A term for each quoted phrase. A query without any is itself a phrase, unless it is a question: one
 *  that is found as typed was only asked before. */
export async function phraseTerms(store: Store, query: Query, lookup: Lookup): Promise<QueryTerm[]> {
  const quoted = query.phrases.length > 0;
  if (!quoted && (query.text.endsWith("?") || words(query.text).length < 2)) return [];
  // With nothing else to go by, the same case is the better match.
  const byCase = quoted && query.words.every((word) => query.phrases.some((phrase) => phrase.includes(word)));
  const found: QueryTerm[] = [];
  for (const phrase of quoted ? query.phrases : [query.text.slice(0, MAX_CHARACTERS)]) {
    const wanted = unique(terms(phrase));
    const own = lookup.terms.filter(({ term }) => wanted.includes(term));
    const [rarest, ...others] = own.toSorted((a, b) => a.ids.length - b.ids.length);
    if (!rarest) continue;
    const ids = rarest.ids.filter((id) => others.every((other) => holds(other.ids, id)));
    const holders = await findHolders(store, ids, phrase, byCase);
    const weight =
      sum(own, (term) => term.weight) * PHRASE_WEIGHT[quoted || query.sentence ? "sentence" : "keywords"];
    if (holders.ids.length + holders.variants.length > 0) found.push({ term: phrase, weight, ...holders });
  }
  return found;
}

/** A title counts as a variant, since its hit shows other words. With `byCase`, so does the phrase in another case. */
async function findHolders(
  store: Store,
  candidates: readonly number[],
  phrase: string,
  byCase: boolean,
): Promise<Pick<QueryTerm, "ids" | "variants">> {
  const sifted =
    candidates.length > READ ? await passagesLike(store, likeliest(candidates, SIFTED), phrase) : candidates;
  const pattern = phrasePattern(phrase);
  const exact: number[] = [];
  const folded: number[] = [];
  const titles: number[] = [];
  for (const batch of chunks(likeliest(sifted, READ), 50)) {
    const passages = await passagesById(store, batch);
    for (const match of await withItems(
      store,
      passages.map((passage) => ({ passage })),
    )) {
      const text = passageText(match);
      if (!pattern.test(fold(text))) continue;
      const kind = isTitle(match.passage) ? titles : text.includes(phrase) ? exact : folded;
      kind.push(match.passage.id);
    }
  }
  const ascending = (ids: number[]): number[] => ids.sort((a, b) => a - b);
  return byCase && exact.length > 0
    ? { ids: ascending(exact), variants: ascending([...folded, ...titles]) }
    : { ids: ascending([...exact, ...folded]), variants: ascending(titles) };
}

/** Bulk output last, and otherwise the newest first. */
function likeliest(ids: readonly number[], count: number): number[] {
  const { from, to } = sectionRange("tool");
  const isBulk = (id: number): number => Number(id >= from && id < to);
  return ids.toSorted((a, b) => isBulk(a) - isBulk(b) || b - a).slice(0, count);
}
