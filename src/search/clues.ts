import { quote } from "../core/errors.js";
import { holds, unique } from "../core/lists.js";
import { postings } from "../store/lookup.js";
import { SECTIONS, sectionRange, shelfOf } from "../store/shelves.js";
import type { Store } from "../store/store.js";
import { periodTerms } from "../text/date-mentions.js";
import { kinOf, speakerTerms, terms } from "../text/terms.js";
import { lookUp, type Postings } from "./postings.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { nearTerms, termGroup } from "./spelling.js";
import { WEIGHTS } from "./weights.js";

/** A term of the query, and the passages that hold it. Lists of ids are in ascending order. */
export interface Clue {
  term: string;
  weight: number;
  ids: readonly number[];
  /** The passages that hold only a word akin to it. */
  kin: readonly number[];
}

/** All that the index knows about a query. */
export interface Clues {
  terms: Clue[];
  /** The people whom the query names, in its order, each with the passages that they said. */
  speakers: { word: string; ids: readonly number[] }[];
  /** The passages that were said in, or speak of, a period that the query names. */
  dated: readonly number[];
  notes: string[];
}

/** A term that is in more passages has enough matches without its kin. */
const MAX_WITH_KIN = 500;
/** How many unknown words of a query are respelt. */
const MAX_RESPELT = 3;
/** A guess at what was meant counts for less than what was typed. */
const RESPELT_SHARE = 0.7;

const NONE: Postings = { ids: [], count: 0 };

export async function findClues(store: Store, scope: Scope, query: Query): Promise<Clues> {
  const wanted = unique(query.words.flatMap(terms));
  const names = query.words.filter((word) => speakerTerms(word).length === 1);
  const days = unique(query.periods.flatMap(periodTerms));
  const lists = await lookUp(store, scope, [
    ...wanted.map(termGroup),
    ...names.map(speakerTerms),
    ...(days.length > 0 ? [days] : []),
  ]);
  const byTerm = new Map(wanted.map((term, index) => [term, lists[index] ?? NONE]));

  // A query of names alone asks about those people, not for what they said on a subject.
  const speakers = names
    .map((word, index) => ({ word, ids: lists[wanted.length + index]?.ids ?? [] }))
    .filter(({ ids }) => ids.length > 0 && WEIGHTS.speaker > 0);
  const named = new Set(speakers.flatMap(({ word }) => terms(word)));
  // Where a person speaks, their name in the text is mostly someone else greeting them.
  const shelves = new Set(
    speakers.length < query.words.length ? speakers.flatMap(({ ids }) => ids.map(shelfOf)) : [],
  );
  for (const term of named) {
    const { ids, count } = byTerm.get(term) ?? NONE;
    byTerm.set(term, { ids: ids.filter((id) => !shelves.has(shelfOf(id))), count });
  }

  // Keywords are meant as typed, so they get their kin only where they have no match.
  const most = query.phrases.length > 0 && !query.sentence ? -1 : query.sentence ? MAX_WITH_KIN : 0;
  const rare = wanted.filter(
    (term) => !named.has(term) && kinOf(term).length > 0 && (byTerm.get(term)?.count ?? 0) <= most,
  );
  const kin = await lookUp(store, scope, WEIGHTS.kin > 0 ? rare.map(kinOf) : []);
  const found = [...byTerm].map(([term, exact]) => toClue(scope, term, exact, kin[rare.indexOf(term)]));

  const unmatched = query.words.filter((word) =>
    terms(word).every((term) => !named.has(term) && !byTerm.get(term)?.count),
  );
  const respelt = query.phrases.length > 0 ? [] : await respell(store, scope, unmatched);
  const replaced = new Set(respelt.flatMap(({ term }) => terms(term)));
  return {
    terms: [
      ...found.filter(({ term, ids, kin }) => ids.length + kin.length > 0 && !replaced.has(term)),
      ...respelt,
    ],
    speakers,
    dated: days.length > 0 ? (lists.at(-1)?.ids ?? []) : [],
    notes: respelt.map(({ term }) => `${quote(term)} occurs nowhere, so words spelt like it were used.`),
  };
}

export function toClue(
  { passageCount }: Scope,
  term: string,
  { ids, count }: Postings,
  akin: Postings = NONE,
): Clue {
  const holders = count + WEIGHTS.kin * Math.max(0, akin.count - count);
  const rarity = Math.log(1 + (Math.max(0, passageCount - holders) + 0.5) / (holders + 0.5));
  return { term, weight: rarity ** (1 + WEIGHTS.rarity), ids, kin: akin.ids.filter((id) => !holds(ids, id)) };
}

/** A word that occurs outside the scope is no misspelling: the scope just does not have it. */
async function respell(store: Store, scope: Scope, unmatched: readonly string[]): Promise<Clue[]> {
  const suspects = unmatched.filter((word) => /^\p{L}{4,}$/u.test(word));
  if (suspects.length === 0) return [];
  const range = { from: 0, to: sectionRange(SECTIONS.at(-1) ?? "said").to };
  const anywhere = await postings(store, { groups: suspects.map(terms), range, limit: 1 }, {});
  const clues: Clue[] = [];
  for (const word of suspects.filter((_, index) => !anywhere[index]?.length).slice(0, MAX_RESPELT)) {
    const [found = NONE] = await lookUp(store, scope, nearTerms(word));
    const clue = toClue(scope, word, found);
    if (found.count > 0) clues.push({ ...clue, weight: clue.weight * RESPELT_SHARE });
  }
  return clues;
}
