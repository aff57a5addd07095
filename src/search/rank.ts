import { unique } from "../core/lists.js";
import { passagesById, passes } from "../store/lookup.js";
import { sectionOf } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { turnSizes } from "../store/turns.js";
import { TRAITS } from "../text/traits.js";
import { feedbackBonus } from "./feedback.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import {
  byScore,
  type Candidate,
  dateMatch,
  NEIGHBOUR_DISTANCE,
  type Search,
  scorePassages,
} from "./score.js";
import type { Meaning } from "./semantic/meaning.js";
import { shortlist } from "./shortlist.js";

export interface Depth {
  /** The number of passages that the first pass (`shortlist`) picks. */
  shortlistSize: number;
  /** The number of top passages whose neighbours are also scored, since an answer may use other words. */
  withNeighbours: number;
}

export interface Ranking {
  /** The candidates, best first. */
  candidates: Candidate[];
  /** Whether ranking at a greater depth would find no further candidates. */
  complete: boolean;
}

/** Optional sources of candidates, besides the query's own terms. */
export interface RankingExtras {
  meaning?: Meaning | undefined;
  /** The rare terms in the best hits of an earlier ranking. */
  feedback?: readonly QueryTerm[];
  /** In a search for commands, the result of looking the query up in commands only. */
  commands?: Lookup | undefined;
}

/** The number of passages after an error that are scored too, since the explanation of the error may follow a
 *  few more commands. */
const PASSAGES_AFTER_ERROR = 5;
/** A passage whose `dateMatch` is above this is a candidate even if it has none of the query's words. */
const MIN_DATE_MATCH = 0.5;
/** Neighbours are also scored for this many of the passages that are nearest in meaning. */
const NEAREST_WITH_NEIGHBOURS = 12;

/** Scores the passages that may answer a query. The result does not depend on how many hits are wanted. */
export async function rank(
  store: Store,
  search: Search,
  depth: Depth,
  extras: RankingExtras,
): Promise<Ranking> {
  const { lookup, scope, query } = search;
  const { meaning, feedback = [], commands } = extras;
  const shortlisted = shortlist(lookup, scope, depth.shortlistSize);
  const shortlistedCommands = commands && shortlist(commands, scope, depth.shortlistSize);
  const feedbackIds =
    feedback.length > 0
      ? shortlist({ ...lookup, terms: [...feedback] }, scope, depth.withNeighbours).ids
      : [];
  const nearest = meaning?.nearest ?? [];
  const idsAroundBest = [
    ...shortlisted.ids.slice(0, depth.withNeighbours),
    ...nearest.slice(0, NEAREST_WITH_NEIGHBOURS),
  ].flatMap((id) => neighbourIds(id, -NEIGHBOUR_DISTANCE, NEIGHBOUR_DISTANCE));
  const ids = new Set([
    ...shortlisted.ids,
    ...(shortlistedCommands?.ids ?? []),
    ...idsAroundBest,
    ...feedbackIds,
    ...nearest,
  ]);
  const passages = await passagesById(store, [...ids]);
  const idsAfterErrors = passages.flatMap(({ id, part }) =>
    part === "error" ? neighbourIds(id, 1, PASSAGES_AFTER_ERROR) : [],
  );
  passages.push(...(await passagesById(store, unique(idsAfterErrors.filter((id) => !ids.has(id))))));

  const turns = await turnSizes(store, unique(passages.flatMap(({ turn_id }) => turn_id ?? [])));
  const meaningMatches = await meaning?.matches(passages);
  const hasTerms = lookup.terms.length > 0;
  // A query with neither terms nor dates can only name speakers, so its whole shortlist qualifies.
  const alwaysQualified = new Set(hasTerms || query.periods.length > 0 ? feedbackIds : shortlisted.ids);
  // A query of keywords needs a passage that contains a keyword, or that explains an error which contains
  // one. A query that is a sentence may be answered by a passage with none of its words.
  const qualifies = ({ passage, ownTermWeight, neighbourMatches, cueMatches }: Candidate): boolean =>
    ownTermWeight > 0 ||
    (cueMatches && (passage.traits & TRAITS.explanation) !== 0) ||
    (query.sentence && (neighbourMatches || (meaning !== undefined && hasTerms))) ||
    alwaysQualified.has(passage.id) ||
    (meaning?.related(passage.id) ?? false) ||
    dateMatch(passage, search) > MIN_DATE_MATCH;

  const candidates = scorePassages(passages, turns, search).filter(
    (candidate) => passes(candidate.passage, scope.filter) && qualifies(candidate),
  );
  for (const candidate of candidates) {
    const { id } = candidate.passage;
    candidate.bonus += feedbackBonus(id, feedback);
    candidate.match += meaningMatches?.get(id) ?? 0;
  }
  return { candidates: byScore(candidates, search), complete: (shortlistedCommands ?? shortlisted).complete };
}

/** Returns the ids from `first` to `last` positions after a passage. Only passages in the `said` section,
 *  which holds the conversation itself, have neighbours. */
function neighbourIds(id: number, first: number, last: number): number[] {
  if (sectionOf(id) !== "said") return [];
  return Array.from({ length: last - first + 1 }, (_, index) => id + first + index);
}
