import { DAY } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { lowerBound, sortedIncludes, sum } from "../core/lists.js";
import { sectionOf } from "../store/partitions.js";
import type { Passage } from "../store/tables.js";
import type { TurnSize } from "../store/turns.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { partitionBonus } from "./shortlist.js";
import { WEIGHTS } from "./weights.js";

// This file is the second pass of ranking, which scores the shortlisted passages without reading their text.
// An answer seldom repeats the words of its question, so a passage also gets credit for the terms in its
// neighbours, its turn (a request and all that follows it) and its session.

/** The inputs of ranking for one search. */
export interface Search {
  query: Query;
  scope: Scope;
  lookup: Lookup;
  now: number;
  settings: Config["search"];
}

export interface Candidate {
  passage: Passage;
  /** How well the passage matches: from 0 to 1 for its words, plus its meaning if there is a model. */
  match: number;
  /** The sum of the bonuses in `WEIGHTS` that apply to the passage. */
  bonus: number;
  /** The total weight of the query terms that are in the passage itself. */
  ownTermWeight: number;
  /** Whether a neighbouring passage contains a query term. */
  neighbourMatches: boolean;
  /** Whether the passage's cue (the question or the error that it answers) contains a query term. */
  cueMatches: boolean;
  /** Whether the passage's turn has tool calls. */
  turnHasActions: boolean;
}

/** BM25's `k1` (saturation) and `b` (length), for a passage and for a turn. Repeats of a term within a
 *  passage are not counted, because counting them did not improve the results. */
const PASSAGE_BM25 = { saturation: 1.2, length: 0.5 };
const TURN_BM25 = { saturation: 2, length: 0.7 };
/** A term may occur in a passage and in several neighbours. Each of these passages is a source of the term.
 *  The best source counts in full, and the further sources are multiplied by this weight. */
const FURTHER_SOURCE_WEIGHT = 0.3;
/** The further sources of a term count for at most this many times the best source. Without a limit, a long
 *  run of commands and errors that all contain the term would win. */
const MAX_FURTHER_SOURCES = 2;
/** A passage is scored as if it had at least this share of the average length. Otherwise very short passages,
 *  such as "Let me check", would be favoured. */
const MIN_RELATIVE_LENGTH = 0.8;
/** Passages that are at most this many positions apart are neighbours. */
export const NEIGHBOUR_DISTANCE = 2;
/** This is added to every match, so that a passage can be found by its date or its meaning alone. */
const MATCH_FLOOR = 0.05;
/** People often mention a day during the following week, so a passage that was written after a period still
 *  matches that period. The match starts at `1 / LATE_MENTION_DIVISOR`, and decays with this time
 *  constant. */
const DATE_DECAY_MS = 7 * DAY;
const LATE_MENTION_DIVISOR = 3;
/** The match for a date that was found through the index. It is less certain than a timestamp, because the
 *  index uses UTC days and the dates that a text seems to mention. */
const INDEXED_DATE_SHARE = 0.8;
/** The share of the speaker bonus for anyone but the first person whom the query names. */
const OTHER_SPEAKER_SHARE = 0.5;

/** Combines a candidate's match, bonuses and age into the score by which it is ranked. */
export function totalScore({ match, bonus, passage }: Candidate, { now, settings }: Search): number {
  const freshness = 0.5 ** (Math.max(0, now - passage.timestamp) / (settings.half_life_days * DAY));
  return (
    settings.relevance_weight * (Math.log(match + MATCH_FLOOR) + bonus) + settings.recency_weight * freshness
  );
}

/** Returns the candidates sorted best first. Among equal scores the newest comes first. */
export function byScore(candidates: readonly Candidate[], search: Search): Candidate[] {
  return candidates
    .map((candidate) => ({ candidate, score: totalScore(candidate, search) }))
    .sort((a, b) => b.score - a.score || chronologically(b.candidate, a.candidate))
    .map(({ candidate }) => candidate);
}

export function chronologically({ passage: a }: Candidate, { passage: b }: Candidate): number {
  return a.timestamp - b.timestamp || a.id - b.id;
}

/** Computes the match and the bonus of each passage, and returns them in the order given. */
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
  const bestOf = (list: readonly PassageMatch[]): number =>
    list.reduce((most, { score }) => Math.max(most, score), Number.MIN_VALUE);
  const best = bestOf(matches);
  // The best turn and the best session are scaled to equal the best passage of conversation text.
  const scale = bestOf(matches.filter(({ passage }) => sectionOf(passage.id) === "said")) / best;
  return matches.map(({ passage, score, ownTermWeight, neighbourMatches, cueMatches }) => {
    const ownMatch = score / best;
    // The `said` section holds the conversation itself. Outside it, a fact, a file or a title has no turn or
    // session to support it, and bulk output may be the only match in its turn. So for these passages, the
    // turn and the session score at least as well as the passage itself.
    const minimum = sectionOf(passage.id) === "said" ? 0 : ownMatch;
    const turnMatch = turnMatches.get(passage.turn_id);
    const turn = Math.max(minimum, turnMatch === undefined ? ownMatch : scale * turnMatch);
    const session = Math.max(minimum, scale * (sessionMatches.get(passage.session_key) ?? 0));
    const match =
      (ownMatch + WEIGHTS.turn * turn + WEIGHTS.session * session) / (1 + WEIGHTS.turn + WEIGHTS.session);
    const bonus = bonusOf(passage, search);
    return {
      passage,
      match,
      bonus,
      ownTermWeight,
      neighbourMatches,
      cueMatches,
      turnHasActions: withActions.has(passage.turn_id),
    };
  });
}

interface PassageMatch extends Omit<Candidate, "match" | "bonus" | "turnHasActions"> {
  score: number;
  /** The indexes, in the query, of the terms that are in the passage itself. */
  ownTerms: number[];
}

/** Scores a passage by the query terms in the passage itself, in its neighbours and in its cue. */
function matchPassage(
  passage: Passage,
  passagesById: ReadonlyMap<number, Passage>,
  { lookup, scope }: Search,
): PassageMatch {
  const { id, cue_distance } = passage;
  const reach = sectionOf(id) === "said" ? NEIGHBOUR_DISTANCE : 0;
  const firstSourceId = id - Math.max(reach, cue_distance);
  const result: PassageMatch = {
    passage,
    score: 0,
    ownTermWeight: 0,
    neighbourMatches: false,
    cueMatches: false,
    ownTerms: [],
  };
  for (const [index, term] of lookup.terms.entries()) {
    let bestSource = 0;
    let sourceTotal = 0;
    for (const list of [term.ids, term.variants]) {
      for (let at = lowerBound(list, firstSourceId); (list[at] ?? Infinity) <= id + reach; at += 1) {
        const sourceId = list[at] as number;
        const source = passagesById.get(sourceId);
        if (source && source.session_key !== passage.session_key) continue;
        const isCue = sourceId < id && sourceId >= id - cue_distance;
        const neighbourShare = isCue ? WEIGHTS.cue : WEIGHTS.nearby;
        const share = sourceId === id ? 1 : neighbourShare;
        const value = share * (list === term.ids ? 1 : WEIGHTS.variant) * lengthFactor(source, scope);
        bestSource = Math.max(bestSource, value);
        sourceTotal += value;
        result.neighbourMatches ||= sourceId !== id;
        result.cueMatches ||= isCue;
        if (sourceId !== id) continue;
        result.ownTermWeight += term.weight;
        result.ownTerms.push(index);
      }
    }
    result.score +=
      term.weight *
      (bestSource +
        FURTHER_SOURCE_WEIGHT * Math.min(sourceTotal - bestSource, MAX_FURTHER_SOURCES * bestSource));
  }
  return result;
}

/** Returns BM25's length factor, by which a term counts for more in a short passage. A passage that was not
 *  loaded is assumed to have the average length. */
function lengthFactor(passage: Passage | undefined, { averageLength }: Scope): number {
  const { saturation, length } = PASSAGE_BM25;
  const relative = Math.max(MIN_RELATIVE_LENGTH, (passage?.term_count ?? averageLength) / averageLength);
  return (saturation + 1) / (1 + saturation * (1 - length + length * relative));
}

/** Returns the BM25 score of each whole turn by its id, scaled so that the best is 1. */
function matchTurns(turns: readonly TurnSize[], terms: readonly QueryTerm[]): Map<number | null, number> {
  const average = Math.max(1, sum(turns, (turn) => turn.term_count) / turns.length);
  const scores = turns.map(({ id, first_passage, passage_count, term_count }): [number, number] => {
    const countInTurn = (list: readonly number[]): number =>
      lowerBound(list, first_passage + passage_count) - lowerBound(list, first_passage);
    const damping = TURN_BM25.saturation * (1 - TURN_BM25.length + (TURN_BM25.length * term_count) / average);
    const score = sum(terms, ({ ids, variants, weight }) => {
      const count = countInTurn(ids) + WEIGHTS.variant * countInTurn(variants);
      return (weight * count) / (count + damping);
    });
    return [id, score];
  });
  return normalize(scores);
}

/** Scores each session by its shortlisted passages, scaled so that the best is 1. */
function matchSessions(
  matches: readonly PassageMatch[],
  terms: readonly QueryTerm[],
): Map<number | null, number> {
  const counts = new Map<number, number[]>();
  for (const { passage, ownTerms } of matches) {
    if (passage.session_key === null || sectionOf(passage.id) !== "said") continue;
    const session = counts.get(passage.session_key) ?? terms.map(() => 0);
    for (const index of ownTerms) session[index] = (session[index] ?? 0) + 1;
    counts.set(passage.session_key, session);
  }
  const score = (session: readonly number[]): number =>
    sum(
      session.entries(),
      ([index, count]) => ((terms[index]?.weight ?? 0) * count) / (count + TURN_BM25.saturation),
    );
  return normalize([...counts].map(([key, session]) => [key, score(session)]));
}

function normalize(scores: readonly [key: number, score: number][]): Map<number | null, number> {
  const best = scores.reduce((most, [, score]) => Math.max(most, score), Number.MIN_VALUE);
  return new Map(scores.map(([key, score]) => [key, score / best]));
}

function bonusOf(passage: Passage, search: Search): number {
  const { lookup, scope, query } = search;
  // When a query names several people, it is usually about the first.
  const speaker = lookup.speakers.findIndex(({ ids }) => sortedIncludes(ids, passage.id));
  const speakerShare = speaker === 0 ? 1 : OTHER_SPEAKER_SHARE;
  const byUser = query.aboutUser && lookup.speakers.length === 0 && passage.role === "user";
  return (
    partitionBonus(passage.id, lookup, scope) +
    WEIGHTS.speaker * (speaker < 0 ? 0 : speakerShare) +
    WEIGHTS.user * Number(byUser || sectionOf(passage.id) === "fact") +
    WEIGHTS.date * dateMatch(passage, search) +
    WEIGHTS.answer * Number((passage.traits & query.answerTrait) !== 0) +
    WEIGHTS.failed * (passage.failed ?? 0)
  );
}

/** Returns how well a passage matches the periods that the query names, from 0 to 1. */
export function dateMatch({ id, timestamp }: Passage, { query, lookup }: Search): number {
  let best = sortedIncludes(lookup.dated, id) ? INDEXED_DATE_SHARE : 0;
  for (const { start, end } of query.periods) {
    if (timestamp < start) continue;
    const match = timestamp < end ? 1 : Math.exp((end - timestamp) / DATE_DECAY_MS) / LATE_MENTION_DIVISOR;
    best = Math.max(best, match);
  }
  return best;
}
