import type { Engine } from "../archive/engine.js";
import { chunks, unique } from "../core/lists.js";
import { passagesById, passes } from "../store/lookup.js";
import { sectionOf } from "../store/shelves.js";
import type { Clue } from "./clues.js";
import { leadBonus } from "./feedback.js";
import { withItems } from "./items.js";
import { type Reading, reread } from "./reread.js";
import { byScore, type Candidate, dateMatch, type Inquiry, scorePassages } from "./score.js";
import type { Meaning } from "./semantic/meaning.js";
import { shortlist } from "./shortlist.js";
import { WEIGHTS } from "./weights.js";

export interface Depth {
  /** How many passages the first pass picks. */
  listed: number;
  /** How many the last pass reads. */
  read: number;
}

export interface Ranking {
  readings: Reading[];
  /** Whether a greater depth would find no more. */
  complete: boolean;
}

export interface Aids {
  meaning?: Meaning | undefined;
  leads?: readonly Clue[];
}

/** The latest passages that hold at least half of what the best holds are read too: one may be an update. */
const LATEST = 4;
/** How many of the passages that are nearest in meaning bring their neighbours. */
const AROUND_NEAREST = 12;
const ITEMS_AT_ONCE = 200;

/** The passages that best answer a query, best first, by three passes that each know more of fewer. */
export async function rank(
  { store }: Engine,
  inquiry: Inquiry,
  depth: Depth,
  { meaning, leads = [] }: Aids,
): Promise<Ranking> {
  const { clues, scope, query } = inquiry;
  const listed = shortlist(clues, scope, depth.listed);
  const followed =
    leads.length > 0 ? shortlist({ ...clues, terms: [...leads] }, scope, depth.read / 4).ids : [];
  const nearest = meaning?.nearest ?? [];
  const near = [...listed.ids, ...nearest.slice(0, AROUND_NEAREST)].flatMap((id) =>
    sectionOf(id) === "said" ? [id - 2, id - 1, id, id + 1, id + 2] : id,
  );
  const passages = await passagesById(store, unique([...near, ...followed, ...nearest]));
  const meaningBonus = await meaning?.bonuses(passages);

  // Keywords ask for the passages that hold them. A sentence may be answered by one that does not.
  const offered = new Set(followed);
  const qualifies = ({ passage, held, borrows }: Candidate): boolean =>
    held > 0 ||
    offered.has(passage.id) ||
    (meaning?.related(passage.id) ?? false) ||
    (query.sentence && (borrows || (meaning !== undefined && clues.terms.length > 0))) ||
    dateMatch(passage, inquiry) > 0.5 ||
    (clues.terms.length === 0 && query.periods.length === 0 && listed.ids.includes(passage.id));
  const candidates = scorePassages(passages, inquiry)
    .filter((candidate) => passes(candidate.passage, scope.filter) && qualifies(candidate))
    .map((candidate) => {
      const { id } = candidate.passage;
      const bonus = candidate.bonus + leadBonus(id, leads);
      if (!meaningBonus) return { ...candidate, bonus };
      // With vectors, a passage that lacks the query's words is not out of the running.
      const match = candidate.match + WEIGHTS.meaningFloor;
      return { ...candidate, match, bonus: WEIGHTS.meaningScale * bonus + (meaningBonus.get(id) ?? 0) };
    });

  const sorted = byScore(candidates, inquiry);
  const latest = sorted
    .filter(({ held, passage }) => held >= (sorted[0]?.held ?? 0) / 2 && sectionOf(passage.id) === "said")
    .sort((a, b) => b.passage.timestamp - a.passage.timestamp || b.passage.id - a.passage.id);
  const readings: Reading[] = [];
  for (const batch of chunks(
    unique([...sorted.slice(0, depth.read), ...latest.slice(0, LATEST)]),
    ITEMS_AT_ONCE,
  )) {
    const marked = batch.map((candidate) => ({
      indirect: candidate.held === 0 && candidate.borrows,
      ...candidate,
    }));
    readings.push(...reread(await withItems(store, marked), inquiry));
  }
  return { readings: byScore(readings, inquiry), complete: listed.complete && sorted.length <= depth.read };
}
