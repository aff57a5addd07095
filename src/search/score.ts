import { DAY } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { holds, lowerBound, sum } from "../core/lists.js";
import { sectionOf } from "../store/partitions.js";
import type { Passage } from "../store/tables.js";
import type { TurnSize } from "../store/turns.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { partitionBonus } from "./shortlist.js";
import { WEIGHTS } from "./weights.js";

// The second pass scores the shortlisted passages, each helped by its neighbours, its turn and its session:
// an answer seldom repeats its question's words. It reads no text.

/** All that ranking goes by. */
export interface Search {
  query: Query;
  scope: Scope;
  lookup: Lookup;
  now: number;
  settings: Config["search"];
}

export interface Candidate {
  passage: Passage;
  /** How well it matches the query. Its words give from 0 to 1, and with a model its meaning adds to that. */
  match: number;
  bonus: number;
  /** The weight of the query's terms that it holds itself. */
  held: number;
  /** Whether its neighbours hold some. */
  borrows: boolean;
  /** Whether the question or the error that it answers holds some. */
  cued: boolean;
  /** Whether its turn has actions. */
  acted: boolean;
}

/** BM25's `k1` and `b`, for a passage and for a turn. How often a passage repeats a term made no difference. */
const PASSAGE = { saturation: 1.2, length: 0.5 };
const TURN = { saturation: 2, length: 0.7 };
/** Beside the best source of a term, the others count by this share. */
const SECOND_SOURCE = 0.3;
/** A long run of commands and errors may all hold a term, and counts as no more sources than this. */
const MAX_FURTHER_SOURCES = 2;
/** A passage that is shorter than this share of the average gains no more by it. "Let me check" says little. */
const SHORTEST = 0.8;
/** How many places away a passage is still a neighbour. */
export const NEARBY = 2;
/** What is left to a passage that matches no word, so that a date or a meaning alone can find it. */
const FLOOR = 0.05;
/** People tell of a day in the week that follows it. */
const TOLD_WITHIN = 7 * DAY;
/** An index entry goes by UTC days and by what a text seems to speak of: less sure than a timestamp. */
const INDEXED_DATE_SHARE = 0.8;

export function totalScore({ match, bonus, passage }: Candidate, { now, settings }: Search): number {
  const freshness = 0.5 ** (Math.max(0, now - passage.timestamp) / (settings.half_life_days * DAY));
  return settings.relevance_weight * (Math.log(match + FLOOR) + bonus) + settings.recency_weight * freshness;
}

/** Best first; of equals, the newest. */
export function byScore(candidates: readonly Candidate[], search: Search): Candidate[] {
  return candidates
    .map((candidate) => ({ candidate, score: totalScore(candidate, search) }))
    .sort((a, b) => b.score - a.score || chronologically(b.candidate, a.candidate))
    .map(({ candidate }) => candidate);
}

export function chronologically({ passage: a }: Candidate, { passage: b }: Candidate): number {
  return a.timestamp - b.timestamp || a.id - b.id;
}

export function scorePassages(
  passages: readonly Passage[],
  turns: readonly TurnSize[],
  search: Search,
): Candidate[] {
  const byId = new Map(passages.map((passage) => [passage.id, passage]));
  const matches = passages.map((passage) => matchPassage(passage, byId, search));
  const turnMatches = matchTurns(turns, search.lookup.terms);
  const sessionMatches = matchSessions(matches, search.lookup.terms);
  const withActions = new Set<number | null>(turns.flatMap(({ id, acted }) => (acted ? id : [])));
  const bestOf = (some: readonly PassageMatch[]): number =>
    some.reduce((most, { score }) => Math.max(most, score), Number.MIN_VALUE);
  const best = bestOf(matches);
  // The best turn and the best session count for as much as the best passage that was said.
  const scale = bestOf(matches.filter(({ passage }) => sectionOf(passage.id) === "said")) / best;
  return matches.map(({ passage, score, held, borrows, cued }) => {
    const own = score / best;
    // A fact, a file or a title stands alone, and bulk output may be all that its turn has of the query.
    const alone = sectionOf(passage.id) === "said" ? 0 : own;
    const turnMatch = turnMatches.get(passage.turn_id);
    const turn = Math.max(alone, turnMatch === undefined ? own : scale * turnMatch);
    const session = Math.max(alone, scale * (sessionMatches.get(passage.session_key) ?? 0));
    const match =
      (own + WEIGHTS.turn * turn + WEIGHTS.session * session) / (1 + WEIGHTS.turn + WEIGHTS.session);
    const bonus = bonusOf(passage, search);
    return { passage, match, bonus, held, borrows, cued, acted: withActions.has(passage.turn_id) };
  });
}

interface PassageMatch extends Omit<Candidate, "match" | "bonus" | "acted"> {
  score: number;
  /** The terms that it holds itself, by their place in the query. */
  own: number[];
}

function matchPassage(
  passage: Passage,
  known: ReadonlyMap<number, Passage>,
  { lookup, scope }: Search,
): PassageMatch {
  const { id, cue_distance } = passage;
  const reach = sectionOf(id) === "said" ? NEARBY : 0;
  const first = id - Math.max(reach, cue_distance);
  const result: PassageMatch = { passage, score: 0, held: 0, borrows: false, cued: false, own: [] };
  for (const [index, term] of lookup.terms.entries()) {
    let best = 0;
    let all = 0;
    for (const list of [term.ids, term.variants]) {
      for (let at = lowerBound(list, first); (list[at] ?? Infinity) <= id + reach; at += 1) {
        const sourceId = list[at] as number;
        const source = known.get(sourceId);
        if (source && source.session_key !== passage.session_key) continue;
        const isCue = sourceId < id && sourceId >= id - cue_distance;
        const share = sourceId === id ? 1 : isCue ? WEIGHTS.cue : WEIGHTS.nearby;
        const value = share * (list === term.ids ? 1 : WEIGHTS.variant) * lengthFactor(source, scope);
        best = Math.max(best, value);
        all += value;
        result.borrows ||= sourceId !== id;
        result.cued ||= isCue;
        if (sourceId !== id) continue;
        result.held += term.weight;
        result.own.push(index);
      }
    }
    result.score += term.weight * (best + SECOND_SOURCE * Math.min(all - best, MAX_FURTHER_SOURCES * best));
  }
  return result;
}

/** A term counts for more in a short passage. One that was not read is taken to be of average length. */
function lengthFactor(passage: Passage | undefined, { averageLength }: Scope): number {
  const { saturation, length } = PASSAGE;
  const relative = Math.max(SHORTEST, (passage?.term_count ?? averageLength) / averageLength);
  return (saturation + 1) / (1 + saturation * (1 - length + length * relative));
}

/** BM25 over whole turns, where the best has 1. */
function matchTurns(turns: readonly TurnSize[], terms: readonly QueryTerm[]): Map<number | null, number> {
  const average = Math.max(1, sum(turns, (turn) => turn.term_count) / turns.length);
  const scores = turns.map(({ id, first_passage, passage_count, term_count }): [number, number] => {
    const within = (list: readonly number[]): number =>
      lowerBound(list, first_passage + passage_count) - lowerBound(list, first_passage);
    const damping = TURN.saturation * (1 - TURN.length + (TURN.length * term_count) / average);
    const score = sum(terms, ({ ids, variants, weight }) => {
      const count = within(ids) + WEIGHTS.variant * within(variants);
      return (weight * count) / (count + damping);
    });
    return [id, score];
  });
  return scaled(scores);
}

/** The same over the shortlisted passages of each session. */
function matchSessions(
  matches: readonly PassageMatch[],
  terms: readonly QueryTerm[],
): Map<number | null, number> {
  const counts = new Map<number, number[]>();
  for (const { passage, own } of matches) {
    if (passage.session_key === null || sectionOf(passage.id) !== "said") continue;
    const session = counts.get(passage.session_key) ?? terms.map(() => 0);
    for (const index of own) session[index] = (session[index] ?? 0) + 1;
    counts.set(passage.session_key, session);
  }
  const score = (session: readonly number[]): number =>
    sum(
      session.entries(),
      ([index, count]) => ((terms[index]?.weight ?? 0) * count) / (count + TURN.saturation),
    );
  return scaled([...counts].map(([key, session]) => [key, score(session)]));
}

function scaled(scores: readonly [key: number, score: number][]): Map<number | null, number> {
  const best = scores.reduce((most, [, score]) => Math.max(most, score), Number.MIN_VALUE);
  return new Map(scores.map(([key, score]) => [key, score / best]));
}

function bonusOf(passage: Passage, search: Search): number {
  const { lookup, scope, query } = search;
  // Of several people named, the first is mostly the one asked about.
  const speaker = lookup.speakers.findIndex(({ ids }) => holds(ids, passage.id));
  const named = speaker < 0 ? 0 : speaker === 0 ? 1 : 0.5;
  const byUser = query.aboutUser && lookup.speakers.length === 0 && passage.role === "user";
  return (
    partitionBonus(passage.id, lookup, scope) +
    WEIGHTS.speaker * named +
    WEIGHTS.user * Number(byUser || sectionOf(passage.id) === "fact") +
    WEIGHTS.date * dateMatch(passage, search) +
    WEIGHTS.answer * Number((passage.traits & query.answerTrait) !== 0) +
    WEIGHTS.failed * (passage.failed ?? 0)
  );
}

/** From 0 to 1. */
export function dateMatch({ id, timestamp }: Passage, { query, lookup }: Search): number {
  let best = holds(lookup.dated, id) ? INDEXED_DATE_SHARE : 0;
  for (const { start, end } of query.periods) {
    if (timestamp >= start)
      best = Math.max(best, timestamp < end ? 1 : Math.exp((end - timestamp) / TOLD_WITHIN) / 3);
  }
  return best;
}
