import { DAY } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { holds } from "../core/lists.js";
import { sectionOf } from "../store/shelves.js";
import type { Passage } from "../store/tables.js";
import type { Clues } from "./clues.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";
import { shelfBonus } from "./shortlist.js";
import { WEIGHTS } from "./weights.js";

// The second pass knows each shortlisted passage's row, and so its length, time, session and speaker.

/** All that ranking goes by. */
export interface Inquiry {
  query: Query;
  scope: Scope;
  clues: Clues;
  now: number;
  settings: Config["search"];
}

export interface Candidate {
  passage: Passage;
  /** How well its words and its neighbours' match, where the best has 1. */
  match: number;
  /** What turns a term's weight into that scale. */
  scale: number;
  bonus: number;
  /** The weight of the query's terms that it holds itself. */
  held: number;
  /** Whether its neighbours hold some. */
  borrows: boolean;
}

/** BM25's `k1`. */
const SATURATION = 1.2;
/** Beside the best source of a term, the others count by this share. */
const SECOND_SOURCE = 0.5;
/** People tell of a day in the week that follows it. */
const TOLD_WITHIN = 7 * DAY;
/** An index entry goes by UTC days and by what a text seems to speak of: less sure than a timestamp. */
const INDEXED_DATE_SHARE = 0.8;

/** What `count` occurrences of a term are worth in a passage, where one in an average passage is 1. */
export function termValue(count: number, { term_count }: Passage, { averageLength }: Scope): number {
  const length = 1 - WEIGHTS.length + (WEIGHTS.length * term_count) / averageLength;
  return (count * (SATURATION + 1)) / (count + SATURATION * length);
}

export function totalScore({ match, bonus, passage }: Candidate, { now, settings }: Inquiry): number {
  const freshness = 0.5 ** (Math.max(0, now - passage.timestamp) / (settings.half_life_days * DAY));
  return (
    settings.relevance_weight * (Math.log(match + WEIGHTS.floor + 1e-6) + bonus) +
    settings.recency_weight * freshness
  );
}

/** Best first; of equals, the newest. */
export function byScore<Entry extends Candidate>(candidates: readonly Entry[], inquiry: Inquiry): Entry[] {
  return candidates
    .map((candidate) => ({ candidate, score: totalScore(candidate, inquiry) }))
    .sort(
      (a, b) =>
        b.score - a.score ||
        b.candidate.passage.timestamp - a.candidate.passage.timestamp ||
        b.candidate.passage.id - a.candidate.passage.id,
    )
    .map(({ candidate }) => candidate);
}

/** Scores passages as parts of a conversation: an answer seldom repeats its question's words. */
export function scorePassages(passages: readonly Passage[], inquiry: Inquiry): Candidate[] {
  const { terms } = inquiry.clues;
  const values = new Map<number, { passage: Passage; own: number[] }>();
  const sessions = new Map<number | null, number[]>();
  for (const passage of passages) {
    const value = termValue(1, passage, inquiry.scope);
    const own = terms.map(
      ({ ids, kin }) => value * (holds(ids, passage.id) ? 1 : holds(kin, passage.id) ? WEIGHTS.kin : 0),
    );
    values.set(passage.id, { passage, own });
    const counts = sessions.get(passage.session_key);
    sessions.set(
      passage.session_key,
      own.map((each, index) => (counts?.[index] ?? 0) + Math.sign(each)),
    );
  }

  const scored = [...values.values()].map(({ passage, own }) => {
    const sources = [-2, -1, 1, 2].flatMap((offset) => {
      const near = values.get(passage.id + offset);
      const together = near?.passage.session_key === passage.session_key && sectionOf(passage.id) === "said";
      return near && together ? [{ own: near.own, share: lentShare(near.passage, offset) }] : [];
    });
    const inSession =
      (passage.session_key === null ? undefined : sessions.get(passage.session_key)) ?? own.map(Math.sign);
    let [match, held, borrows] = [0, 0, false];
    for (const [index, { weight }] of terms.entries()) {
      let best = own[index] ?? 0;
      let all = best;
      if (best > 0) held += weight;
      for (const source of sources) {
        const lent = source.share * (source.own[index] ?? 0);
        best = Math.max(best, lent);
        all += lent;
        borrows ||= lent > 0;
      }
      const count = inSession[index] ?? 0;
      match +=
        weight * (best + SECOND_SOURCE * (all - best) + (WEIGHTS.session * count) / (count + SATURATION));
    }
    return { passage, match, held, borrows, scale: 1, bonus: bonusOf(passage, inquiry) };
  });
  const scale = 1 / (scored.reduce((most, { match }) => Math.max(most, match), 0) || 1);
  return scored.map((candidate) => ({
    ...candidate,
    match: candidate.match * scale + WEIGHTS.dated * dateMatch(candidate.passage, inquiry),
    scale,
  }));
}

function lentShare(lender: Passage, offset: number): number {
  if (offset === -1 && lender.asks) return Math.max(WEIGHTS.question, WEIGHTS.nearby);
  return offset === -2 ? Math.max(WEIGHTS.earlier, WEIGHTS.nearby) : WEIGHTS.nearby;
}

function bonusOf(passage: Passage, inquiry: Inquiry): number {
  const { clues, scope, query } = inquiry;
  // Of several people named, the first is mostly the one asked about.
  const speaker = clues.speakers.findIndex(({ ids }) => holds(ids, passage.id));
  const named = speaker < 0 ? 0 : speaker === 0 ? 1 : 0.5;
  const user = clues.speakers.length === 0 && passage.role === "user" && !query.aboutAssistant;
  return (
    shelfBonus(passage.id, clues, scope) +
    WEIGHTS.speaker * named +
    WEIGHTS.user * Number(user || sectionOf(passage.id) === "fact") +
    WEIGHTS.date * dateMatch(passage, inquiry) +
    WEIGHTS.telling * Math.log(1 + passage.term_count)
  );
}

/** From 0 to 1. */
export function dateMatch({ id, timestamp }: Passage, { query, clues }: Inquiry): number {
  return query.periods.reduce(
    (best, { start, end }) =>
      Math.max(
        best,
        timestamp < start ? 0 : timestamp < end ? 1 : Math.exp((end - timestamp) / TOLD_WITHIN) / 3,
      ),
    holds(clues.dated, id) ? INDEXED_DATE_SHARE : 0,
  );
}
