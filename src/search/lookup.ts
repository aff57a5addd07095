import { quote } from "../core/errors.js";
import { sortedIncludes, unique } from "../core/lists.js";
import { postings } from "../store/lookup.js";
import { ALL_PASSAGES, partitionOf } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { periodTerms } from "../text/date-mentions.js";
import { speakerTerms, terms } from "../text/terms.js";
import { wordRarity } from "../text/tokens.js";
import { familyOf, stemsOf } from "../text/variants.js";
import { NO_POSTINGS, type Postings, readPostings } from "./postings.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { nearTerms, termGroup } from "./spelling.js";
import { WEIGHTS } from "./weights.js";

/** A term of the query, with the ids of the passages that contain it. Both lists are in ascending order. */
export interface QueryTerm {
  term: string;
  weight: number;
  ids: readonly number[];
  /** The passages that contain only another form of the word, such as "mentorship" for "mentor". */
  variants: readonly number[];
}

/** The result of looking a query up in the index. */
export interface Lookup {
  terms: QueryTerm[];
  /** The speakers whom the query names, in the query's order, each with the ids of their own passages. */
  speakers: { word: string; ids: readonly number[] }[];
  /** The passages that were written in a period that the query names, or that mention that period. */
  dated: readonly number[];
  notes: string[];
}

/** Word variants are looked up only for terms in fewer passages than this. */
const VARIANT_LOOKUP_MAX_PASSAGES = 500;
/** Spelling is corrected for at most this many words of a query. */
const MAX_CORRECTED_WORDS = 3;
/** A corrected word is a guess, so its weight is multiplied by this factor. */
const CORRECTION_WEIGHT = 0.7;

/** Finds the passages for each term, speaker and date of a query, and weights the terms by rarity. */
export async function lookUp(store: Store, scope: Scope, query: Query): Promise<Lookup> {
  const wordOf = new Map(query.words.flatMap((word) => terms(word).map((term) => [term, word])));
  const termTexts = [...wordOf.keys()];
  const [found, { speakers, dated }] = await Promise.all([
    readPostings(store, scope, termTexts.map(termGroup)),
    findSpeakersAndDates(store, scope, query),
  ]);
  const byTerm = new Map(termTexts.map((term, index) => [term, found[index] ?? NO_POSTINGS]));

  // In a person's own conversations, their name is mostly used to greet them. So the passages of those
  // conversations do not count as matches for the name. They do count if the query has only names, because it
  // then asks about the people themselves.
  const names = new Set(speakers.flatMap(({ word }) => terms(word)));
  const speakerPartitions = new Set(
    speakers.length < query.words.length ? speakers.flatMap(({ ids }) => ids.map(partitionOf)) : [],
  );
  for (const name of names) {
    const named = byTerm.get(name) ?? NO_POSTINGS;
    byTerm.set(name, { ...named, ids: named.ids.filter((id) => !speakerPartitions.has(partitionOf(id))) });
  }

  const groups = termTexts.map((term) =>
    names.has(term) ? [] : variantGroup(term, wordOf.get(term) ?? "", byTerm.get(term)?.count ?? 0, query),
  );
  const variants = await readPostings(store, scope, groups);
  const queryTerms = termTexts.map((term, index): QueryTerm => {
    const exact = byTerm.get(term) ?? NO_POSTINGS;
    const variantPostings = variants[index] ?? NO_POSTINGS;
    const rarityFactor = 1 - WEIGHTS.unusual + WEIGHTS.unusual * wordRarity(wordOf.get(term) ?? "");
    return {
      term,
      weight: rarityFactor * rarity(exact.count > 0 ? exact : variantPostings),
      ids: exact.ids,
      variants: variantPostings.ids.filter((id) => !sortedIncludes(exact.ids, id)),
    };
  });

  const unmatched = query.words.filter((word) =>
    terms(word).every((term) => !names.has(term) && !byTerm.get(term)?.count),
  );
  const corrected = query.phrases.length > 0 ? [] : await correctSpelling(store, scope, unmatched);
  const replaced = new Set(corrected.flatMap(({ term }) => terms(term)));
  const usable = queryTerms.filter(
    (queryTerm) => queryTerm.ids.length + queryTerm.variants.length > 0 && !replaced.has(queryTerm.term),
  );
  return {
    terms: [...usable, ...corrected],
    speakers,
    dated,
    notes: corrected.map(({ term }) => `${quote(term)} occurs nowhere, so words spelt like it were used.`),
  };
}

/** Returns a term's inverse document frequency, as BM25 defines it. */
export function rarity({ count, total }: Postings): number {
  return Math.log(1 + (Math.max(0, total - count) + 0.5) / (count + 0.5));
}

async function findSpeakersAndDates(
  store: Store,
  scope: Scope,
  query: Query,
): Promise<Pick<Lookup, "speakers" | "dated">> {
  const names = query.words.filter((word) => speakerTerms(word).length === 1);
  const speechScope = { ...scope, areas: scope.areas.filter(({ section }) => section === "said") };
  const bySpeaker = await readPostings(store, speechScope, names.map(speakerTerms));
  const [dated = NO_POSTINGS] = await readPostings(store, scope, [
    unique(query.periods.flatMap(periodTerms)),
  ]);
  const speakers = names.map((word, index) => ({ word, ids: bySpeaker[index]?.ids ?? [] }));
  return { speakers: speakers.filter(({ ids }) => ids.length > 0), dated: dated.ids };
}

/** Returns the index entries that find other forms of a word. A word's family is the words that start with
 *  the same letters. Keywords are meant as typed, so a keyword's family is included only if the keyword has
 *  no match. */
function variantGroup(term: string, word: string, count: number, query: Query): string[] {
  if (count > VARIANT_LOOKUP_MAX_PASSAGES || (query.phrases.length > 0 && !query.sentence)) return [];
  return [...stemsOf(word), ...(query.sentence || count === 0 ? familyOf(term) : [])];
}

/** Returns terms for the likely corrections of words that had no match. A word is not corrected if it occurs
 *  outside the scope or in another form. */
async function correctSpelling(
  store: Store,
  scope: Scope,
  unmatched: readonly string[],
): Promise<QueryTerm[]> {
  const suspects = unmatched.filter((word) => /^\p{L}{4,}$/u.test(word));
  if (suspects.length === 0) return [];
  const groups = suspects.map((word) => [...terms(word), ...stemsOf(word)]);
  const anywhere = await postings(store, { groups, range: ALL_PASSAGES, limit: 1 }, {});
  const corrected: QueryTerm[] = [];
  for (const word of suspects.filter((_, index) => !anywhere[index]?.length).slice(0, MAX_CORRECTED_WORDS)) {
    const [near = NO_POSTINGS] = await readPostings(store, scope, nearTerms(word));
    if (near.count > 0)
      corrected.push({ term: word, weight: CORRECTION_WEIGHT * rarity(near), ids: near.ids, variants: [] });
  }
  return corrected;
}
