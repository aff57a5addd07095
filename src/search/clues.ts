import { quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import type { TermGroup } from "../store/backend.js";
import { postings } from "../store/lookup.js";
import { SECTIONS, sectionRange, shelfOf } from "../store/shelves.js";
import type { Store } from "../store/store.js";
import { periodTerms } from "../text/date-mentions.js";
import { speakerTerms, terms } from "../text/terms.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { nearTerms, termGroup } from "./spelling.js";
import { WEIGHTS } from "./weights.js";

/** A term of the query, and the passages that hold it. Lists of ids are in ascending order. */
export interface Clue {
  term: string;
  weight: number;
  ids: readonly number[];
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

/** The most passages read for one term in one section, newest first. It bounds a search's time, and a
 *  term that is more common than this says little. */
const MAX_POSTINGS = 100_000;
/** How many unknown words of a query are respelt. */
const MAX_RESPELT = 3;
/** A guess at what was meant counts for less than what was typed. */
const RESPELT_SHARE = 0.7;

export async function findClues(store: Store, scope: Scope, query: Query): Promise<Clues> {
  const wanted = unique(query.words.flatMap(terms));
  const names = query.words.filter((word) => speakerTerms(word).length === 1);
  const days = unique(query.periods.flatMap(periodTerms));
  const lists = await lookUp(store, scope, [
    ...wanted.map(termGroup),
    ...names.map(speakerTerms),
    ...(days.length > 0 ? [days] : []),
  ]);
  const byTerm = new Map(wanted.map((term, index) => [term, lists[index] ?? []]));

  // A query of names alone asks about those people, not for what they said on a subject.
  const speakers = names
    .map((word, index) => ({ word, ids: lists[wanted.length + index] ?? [] }))
    .filter(({ ids }) => ids.length > 0 && WEIGHTS.speaker > 0);
  if (speakers.length < query.words.length) {
    // Where a person speaks, their name in the text is mostly someone else greeting them.
    for (const { word, ids } of speakers) {
      const shelves = new Set(ids.map(shelfOf));
      for (const term of terms(word))
        byTerm.set(term, byTerm.get(term)?.filter((id) => !shelves.has(shelfOf(id))) ?? []);
    }
  }

  const found = [...byTerm].map(([term, ids]) => toClue(scope, term, ids));
  const unmatched = query.words.filter(
    (word) =>
      !speakers.some((speaker) => speaker.word === word) &&
      terms(word).every((term) => !byTerm.get(term)?.length),
  );
  const respelt = query.phrases.length > 0 ? [] : await respell(store, scope, unmatched);
  return {
    terms: [...found, ...respelt].filter(({ ids }) => ids.length > 0),
    speakers,
    dated: days.length > 0 ? (lists.at(-1) ?? []) : [],
    notes: respelt.map(({ term }) => `${quote(term)} occurs nowhere, so words spelt like it were used.`),
  };
}

export function toClue({ passageCount }: Scope, term: string, ids: readonly number[]): Clue {
  const rarity = Math.log(1 + (Math.max(0, passageCount - ids.length) + 0.5) / (ids.length + 0.5));
  return { term, weight: rarity ** (1 + WEIGHTS.rarity), ids };
}

/** For each group, the passages of the scope that hold one of its terms. */
export async function lookUp(store: Store, scope: Scope, groups: readonly TermGroup[]): Promise<number[][]> {
  let lists: number[][] = groups.map(() => []);
  for (const area of scope.areas) {
    const found = await postings(store, groups, area, scope.filter, MAX_POSTINGS);
    lists = lists.map((list, index) => list.concat(found[index] ?? []));
  }
  return lists;
}

/** A word that occurs outside the scope is no misspelling: the scope just does not have it. */
async function respell(store: Store, scope: Scope, unmatched: readonly string[]): Promise<Clue[]> {
  const suspects = unmatched.filter((word) => /^\p{L}{4,}$/u.test(word));
  if (suspects.length === 0) return [];
  const range = { from: 0, to: sectionRange(SECTIONS.at(-1) ?? "said").to };
  const anywhere = await postings(store, suspects.map(terms), { range }, {}, 1);
  const clues: Clue[] = [];
  for (const word of suspects.filter((_, index) => !anywhere[index]?.length).slice(0, MAX_RESPELT)) {
    for (const group of nearTerms(word)) {
      const [ids = []] = await lookUp(store, scope, [group]);
      if (ids.length === 0) continue;
      const clue = toClue(scope, word, ids);
      clues.push({ ...clue, weight: clue.weight * RESPELT_SHARE });
      break;
    }
  }
  return clues;
}
