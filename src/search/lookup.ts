import { quote } from "../core/errors.js";
import { holds, unique } from "../core/lists.js";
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

/** A term of the query, and the passages that hold it. Lists of ids are in ascending order. */
export interface QueryTerm {
  term: string;
  weight: number;
  ids: readonly number[];
  /** The passages that hold only another form of it. */
  variants: readonly number[];
}

/** All that the index knows about a query. */
export interface Lookup {
  terms: QueryTerm[];
  /** The people whom the query names, in its order, each with the passages that they said. */
  speakers: { word: string; ids: readonly number[] }[];
  /** The passages that were said in, or speak of, a period that the query names. */
  dated: readonly number[];
  notes: string[];
}

/** Word variants are looked up only for terms in fewer passages than this. */
const MAX_WITH_VARIANTS = 500;
/** How many unknown words of a query are respelt. */
const MAX_RESPELT = 3;
/** A guess at what was meant counts for less than what was typed. */
const RESPELT_SHARE = 0.7;

export async function lookUp(store: Store, scope: Scope, query: Query): Promise<Lookup> {
  const wordOf = new Map(query.words.flatMap((word) => terms(word).map((term) => [term, word])));
  const wanted = [...wordOf.keys()];
  const [found, { speakers, dated }] = await Promise.all([
    readPostings(store, scope, wanted.map(termGroup)),
    findSpeakersAndDates(store, scope, query),
  ]);
  const byTerm = new Map(wanted.map((term, index) => [term, found[index] ?? NO_POSTINGS]));

  // Where a person speaks, their name in the text is mostly someone else greeting them. But a query of
  // names alone asks about those people, and not for what they said on a subject.
  const names = new Set(speakers.flatMap(({ word }) => terms(word)));
  const theirPartitions = new Set(
    speakers.length < query.words.length ? speakers.flatMap(({ ids }) => ids.map(partitionOf)) : [],
  );
  for (const name of names) {
    const named = byTerm.get(name) ?? NO_POSTINGS;
    byTerm.set(name, { ...named, ids: named.ids.filter((id) => !theirPartitions.has(partitionOf(id))) });
  }

  const groups = wanted.map((term) =>
    names.has(term) ? [] : variantGroup(term, wordOf.get(term) ?? "", byTerm.get(term)?.count ?? 0, query),
  );
  const variants = await readPostings(store, scope, groups);
  const queryTerms = wanted.map((term, index): QueryTerm => {
    const exact = byTerm.get(term) ?? NO_POSTINGS;
    const others = variants[index] ?? NO_POSTINGS;
    const unusual = 1 - WEIGHTS.unusual + WEIGHTS.unusual * wordRarity(wordOf.get(term) ?? "");
    return {
      term,
      weight: unusual * rarity(exact.count > 0 ? exact : others),
      ids: exact.ids,
      variants: others.ids.filter((id) => !holds(exact.ids, id)),
    };
  });

  const unmatched = query.words.filter((word) =>
    terms(word).every((term) => !names.has(term) && !byTerm.get(term)?.count),
  );
  const respelt = query.phrases.length > 0 ? [] : await respell(store, scope, unmatched);
  const replaced = new Set(respelt.flatMap(({ term }) => terms(term)));
  const usable = queryTerms.filter(
    (each) => each.ids.length + each.variants.length > 0 && !replaced.has(each.term),
  );
  return {
    terms: [...usable, ...respelt],
    speakers,
    dated,
    notes: respelt.map(({ term }) => `${quote(term)} occurs nowhere, so words spelt like it were used.`),
  };
}

/** BM25's inverse document frequency. */
export function rarity({ count, total }: Postings): number {
  return Math.log(1 + (Math.max(0, total - count) + 0.5) / (count + 0.5));
}

async function findSpeakersAndDates(
  store: Store,
  scope: Scope,
  query: Query,
): Promise<Pick<Lookup, "speakers" | "dated">> {
  const names = query.words.filter((word) => speakerTerms(word).length === 1);
  const spoken = { ...scope, areas: scope.areas.filter(({ section }) => section === "said") };
  const said = await readPostings(store, spoken, names.map(speakerTerms));
  const [dated = NO_POSTINGS] = await readPostings(store, scope, [
    unique(query.periods.flatMap(periodTerms)),
  ]);
  const speakers = names.map((word, index) => ({ word, ids: said[index]?.ids ?? [] }));
  return { speakers: speakers.filter(({ ids }) => ids.length > 0), dated: dated.ids };
}

/** Keywords are meant as typed, so their family is looked up only where they have no match. */
function variantGroup(term: string, word: string, count: number, query: Query): string[] {
  if (count > MAX_WITH_VARIANTS || (query.phrases.length > 0 && !query.sentence)) return [];
  return [...stemsOf(word), ...(query.sentence || count === 0 ? familyOf(term) : [])];
}

/** A word that occurs outside the scope, or in another form, is no misspelling. */
async function respell(store: Store, scope: Scope, unmatched: readonly string[]): Promise<QueryTerm[]> {
  const suspects = unmatched.filter((word) => /^\p{L}{4,}$/u.test(word));
  if (suspects.length === 0) return [];
  const groups = suspects.map((word) => [...terms(word), ...stemsOf(word)]);
  const anywhere = await postings(store, { groups, range: ALL_PASSAGES, limit: 1 }, {});
  const respelt: QueryTerm[] = [];
  for (const word of suspects.filter((_, index) => !anywhere[index]?.length).slice(0, MAX_RESPELT)) {
    const [near = NO_POSTINGS] = await readPostings(store, scope, nearTerms(word));
    if (near.count > 0)
      respelt.push({ term: word, weight: RESPELT_SHARE * rarity(near), ids: near.ids, variants: [] });
  }
  return respelt;
}
