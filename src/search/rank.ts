import { unique } from "../core/lists.js";
import { passagesById, passes } from "../store/lookup.js";
import { sectionOf } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import { turnSizes } from "../store/turns.js";
import { TRAITS } from "../text/traits.js";
import { feedbackBonus } from "./feedback.js";
import type { Lookup, QueryTerm } from "./lookup.js";
import { byScore, type Candidate, dateMatch, NEARBY, type Search, scorePassages } from "./score.js";
import type { Meaning } from "./semantic/meaning.js";
import { shortlist } from "./shortlist.js";

export interface Depth {
  /** How many passages the first pass picks. */
  listed: number;
  /** How many of the best bring their neighbours, which may answer them in other words. */
  surrounded: number;
}

export interface Ranking {
  /** Best first. */
  candidates: Candidate[];
  /** Whether a greater depth would find no more. */
  complete: boolean;
}

/** Further sources of candidates. */
export interface Aids {
  meaning?: Meaning | undefined;
  /** The rare terms of a first ranking's best hits. */
  feedback?: readonly QueryTerm[];
  /** In a search for commands: the query looked up in commands alone. */
  commands?: Lookup | undefined;
}

/** An error's explanation may come after a few more commands. */
const AFTER_ERROR = 5;
/** How many of the passages that are nearest in meaning bring their neighbours. */
const AROUND_NEAREST = 12;

/** Scores the passages that may answer a query. The result does not depend on how many hits are wanted. */
export async function rank(store: Store, search: Search, depth: Depth, aids: Aids): Promise<Ranking> {
  const { lookup, scope, query } = search;
  const { meaning, feedback = [], commands } = aids;
  const listed = shortlist(lookup, scope, depth.listed);
  const listedCommands = commands && shortlist(commands, scope, depth.listed);
  const followed =
    feedback.length > 0 ? shortlist({ ...lookup, terms: [...feedback] }, scope, depth.surrounded).ids : [];
  const nearest = meaning?.nearest ?? [];
  const around = [...listed.ids.slice(0, depth.surrounded), ...nearest.slice(0, AROUND_NEAREST)].flatMap(
    (id) => following(id, -NEARBY, NEARBY),
  );
  const ids = new Set([...listed.ids, ...(listedCommands?.ids ?? []), ...around, ...followed, ...nearest]);
  const passages = await passagesById(store, [...ids]);
  const replies = passages.flatMap(({ id, part }) => (part === "error" ? following(id, 1, AFTER_ERROR) : []));
  passages.push(...(await passagesById(store, unique(replies.filter((id) => !ids.has(id))))));

  const turns = await turnSizes(store, unique(passages.flatMap(({ turn_id }) => turn_id ?? [])));
  const meaningMatches = await meaning?.matches(passages);
  const hasTerms = lookup.terms.length > 0;
  const listedForMore = new Set(hasTerms || query.periods.length > 0 ? followed : listed.ids);
  // Keywords ask for the passages that hold them, or that explain an error which does. A sentence may be
  // answered by one that holds none.
  const qualifies = ({ passage, held, borrows, cued }: Candidate): boolean =>
    held > 0 ||
    (cued && (passage.traits & TRAITS.explanation) !== 0) ||
    (query.sentence && (borrows || (meaning !== undefined && hasTerms))) ||
    listedForMore.has(passage.id) ||
    (meaning?.related(passage.id) ?? false) ||
    dateMatch(passage, search) > 0.5;

  const candidates = scorePassages(passages, turns, search).filter(
    (candidate) => passes(candidate.passage, scope.filter) && qualifies(candidate),
  );
  for (const candidate of candidates) {
    const { id } = candidate.passage;
    candidate.bonus += feedbackBonus(id, feedback);
    candidate.match += meaningMatches?.get(id) ?? 0;
  }
  return { candidates: byScore(candidates, search), complete: (listedCommands ?? listed).complete };
}

/** The ids from `first` to `last` places after a passage that was said. Other passages have no neighbours. */
function following(id: number, first: number, last: number): number[] {
  if (sectionOf(id) !== "said") return [];
  return Array.from({ length: last - first + 1 }, (_, index) => id + first + index);
}
