import { chunks, sortedIncludes, sum, unique } from "../core/lists.js";
import { passagesById, passagesLike } from "../store/lookup.js";
import { sectionRange } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { fold, terms, words } from "../text/terms.js";
import { isTitle, loadItems, passageText } from "./items.js";
import { phrasePattern } from "./literal.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import type { Query } from "./query.js";

// The index does not store word order. To find a phrase, the passages that contain all of its terms are read
// and checked. The phrase then becomes one more term of the query, so that it also raises the scores of
// neighbouring passages and of the turn.

/** The maximum number of passages whose text is loaded and checked for one phrase. */
const MAX_READ_PASSAGES = 200;
/** If there are more candidates than `MAX_READ_PASSAGES`, the database first narrows them down, by looking
 *  for the phrase in up to this many of them. */
const MAX_PREFILTERED_PASSAGES = 5000;
const BATCH_SIZE = 50;
/** A phrase weighs this many times the sum of its terms. A sentence or a quoted phrase gets the higher
 *  factor, because it seldom matches by chance. */
const PHRASE_WEIGHT = { keywords: 0.5, sentence: 2 };
/** When the whole query is taken as a phrase, only this much of its start has to match. */
const MAX_PHRASE_CHARACTERS = 300;

/** Returns a query term for each quoted phrase that is found. A query with no quoted phrase is itself treated
 *  as a phrase, unless it is a question: an exact match would only be the same question asked earlier. */
export async function phraseTerms(store: Store, query: Query, lookup: Lookup): Promise<QueryTerm[]> {
  const quoted = query.phrases.length > 0;
  if (!quoted && (query.text.endsWith("?") || words(query.text).length < 2)) return [];
  // If the query consists only of quoted phrases, a passage with the same letter case ranks higher.
  const preferSameCase =
    quoted && query.words.every((word) => query.phrases.some((phrase) => phrase.includes(word)));
  const found: QueryTerm[] = [];
  for (const phrase of quoted ? query.phrases : [query.text.slice(0, MAX_PHRASE_CHARACTERS)]) {
    const termTexts = unique(terms(phrase));
    const termsInPhrase = lookup.terms.filter(({ term }) => termTexts.includes(term));
    const [rarest, ...others] = termsInPhrase.toSorted((a, b) => a.ids.length - b.ids.length);
    if (!rarest) continue;
    const ids = rarest.ids.filter((id) => others.every((other) => sortedIncludes(other.ids, id)));
    const passages = await findPassagesWithPhrase(store, ids, phrase, preferSameCase);
    const weight =
      sum(termsInPhrase, (term) => term.weight) *
      PHRASE_WEIGHT[quoted || query.sentence ? "sentence" : "keywords"];
    if (passages.ids.length + passages.variants.length > 0) found.push({ term: phrase, weight, ...passages });
  }
  return found;
}

/** Returns the candidates that contain the phrase. Weaker matches are returned as `variants`. A match in a
 *  session title is weaker, because its hit shows a message with other words. If `preferSameCase` is set and
 *  some passage has the phrase's own letter case, a match in another case is weaker too. */
async function findPassagesWithPhrase(
  store: Store,
  candidates: readonly number[],
  phrase: string,
  preferSameCase: boolean,
): Promise<Pick<QueryTerm, "ids" | "variants">> {
  const prefiltered =
    candidates.length > MAX_READ_PASSAGES
      ? await passagesLike(store, mostPromising(candidates, MAX_PREFILTERED_PASSAGES), phrase)
      : candidates;
  const pattern = phrasePattern(phrase);
  const sameCaseIds: number[] = [];
  const otherCaseIds: number[] = [];
  const titleIds: number[] = [];
  for (const batch of chunks(mostPromising(prefiltered, MAX_READ_PASSAGES), BATCH_SIZE)) {
    const passages = await passagesById(store, batch);
    for (const match of await loadItems(
      store,
      passages.map((passage) => ({ passage })),
    )) {
      const text = passageText(match);
      if (!pattern.test(fold(text))) continue;
      if (isTitle(match.passage)) titleIds.push(match.passage.id);
      else if (text.includes(phrase)) sameCaseIds.push(match.passage.id);
      else otherCaseIds.push(match.passage.id);
    }
  }
  const ascending = (ids: number[]): number[] => ids.sort((a, b) => a - b);
  return preferSameCase && sameCaseIds.length > 0
    ? { ids: ascending(sameCaseIds), variants: ascending([...otherCaseIds, ...titleIds]) }
    : { ids: ascending([...sameCaseIds, ...otherCaseIds]), variants: ascending(titleIds) };
}

/** Returns the `count` ids to check first: the newest passages, with bulk tool output last. */
function mostPromising(ids: readonly number[], count: number): number[] {
  const { from, to } = sectionRange("tool");
  const isBulk = (id: number): number => Number(id >= from && id < to);
  return ids.toSorted((a, b) => isBulk(a) - isBulk(b) || b - a).slice(0, count);
}
