import { Best, lowerBound } from "../core/lists.js";
import { ownerOf, sectionOf, shelfOf, shelfRange } from "../store/shelves.js";
import type { Clues } from "./clues.js";
import { kindOf } from "./items.js";
import type { Scope } from "./scope.js";
import { WEIGHTS } from "./weights.js";

// The first pass sees only ids, tens of thousands of them in a large archive, and picks the few that are
// worth reading. It is a rough copy of the second pass, written for speed.

/** Passage ids in ascending order, each with the weight of the terms that it holds. */
interface Tally {
  ids: ArrayLike<number>;
  weights: ArrayLike<number>;
}

export interface Shortlist {
  ids: number[];
  /** Whether it holds every passage that matched. */
  complete: boolean;
}

/** The newest passages that match at least half as well as the best are listed too: one may be an update. */
const NEWEST = 6;

export function shortlist(clues: Clues, scope: Scope, count: number): Shortlist {
  const lists = clues.terms.flatMap(({ ids, kin, weight }) => [
    { ids, weight },
    { ids: kin, weight: weight * WEIGHTS.kin },
  ]);
  const top = Math.max(1, ...lists.map(({ weight }) => weight));
  lists.push({ ids: clues.dated, weight: top * WEIGHTS.dated });
  if (clues.terms.length === 0)
    lists.push(...clues.speakers.map(({ ids }) => ({ ids, weight: WEIGHTS.floor })));
  const { ids, weights } = lists
    .filter((list) => list.ids.length > 0)
    .sort((a, b) => a.ids.length - b.ids.length)
    .reduce<Tally>((tally, list) => merge(tally, list.ids, list.weight), { ids: [], weights: [] });

  const dated = descendingMembership(clues.dated);
  const spoken = clues.speakers.map((speaker) => descendingMembership(speaker.ids));
  const [dateFactor, speakerFactor] = [Math.exp(WEIGHTS.date), Math.exp(WEIGHTS.speaker)];
  const best = new Best(count);
  let [shelf, shelfFactor, most] = [-1, 1, 0];
  for (let index = ids.length - 1; index >= 0; index -= 1) {
    const id = ids[index] as number;
    if (shelfOf(id) !== shelf) {
      shelf = shelfOf(id);
      shelfFactor = Math.exp(shelfBonus(id, clues, scope));
    }
    let score = weights[index] as number;
    most = Math.max(most, score);
    for (let near = Math.max(0, index - 2); near <= index + 2 && near < ids.length; near += 1) {
      if (near !== index && Math.abs((ids[near] as number) - id) <= 2)
        score += WEIGHTS.nearby * (weights[near] as number);
    }
    if (dated(id)) score *= dateFactor;
    for (const said of spoken) if (said(id)) score *= speakerFactor;
    best.offer(id, score * shelfFactor);
  }

  const newest: number[] = [];
  for (let index = ids.length - 1; index >= 0 && newest.length < NEWEST; index -= 1) {
    const id = ids[index] as number;
    if ((weights[index] as number) >= most / 2 && sectionOf(id) === "said") newest.push(id);
  }
  return { ids: [...best.ids, ...newest], complete: ids.length <= count };
}

/** The bonuses that all passages of a shelf share. */
export function shelfBonus(id: number, { speakers }: Clues, { favoured }: Scope): number {
  const section = sectionOf(id);
  if (section === "file") return WEIGHTS.file;
  const inProject = kindOf(section) !== "fact" && favoured.has(ownerOf(id));
  const { from, to } = shelfRange(shelfOf(id));
  // What was said with a person present is likelier to be about them, whoever said it.
  const present = speakers.some(({ ids }) => (ids[lowerBound(ids, from)] ?? to) < to);
  return (
    (section === "tool" ? WEIGHTS.tool : 0) +
    (inProject ? WEIGHTS.project : 0) +
    (present ? 2 * WEIGHTS.speaker : 0)
  );
}

function merge(tally: Tally, added: readonly number[], weight: number): Tally {
  const ids = new Float64Array(tally.ids.length + added.length);
  const weights = new Float32Array(ids.length);
  let [left, right, length] = [0, 0, 0];
  for (; left < tally.ids.length || right < added.length; length += 1) {
    const old = left < tally.ids.length ? (tally.ids[left] as number) : Infinity;
    const next = right < added.length ? (added[right] as number) : Infinity;
    ids[length] = Math.min(old, next);
    weights[length] = (old <= next ? (tally.weights[left++] as number) : 0) + (next <= old ? weight : 0);
    if (next <= old) right += 1;
  }
  return { ids: ids.subarray(0, length), weights: weights.subarray(0, length) };
}

/** Tells whether a sorted list holds an id, for ids that are asked about in descending order. */
function descendingMembership(sorted: readonly number[]): (id: number) => boolean {
  let index = sorted.length - 1;
  return (id) => {
    while (index >= 0 && (sorted[index] as number) > id) index -= 1;
    return index >= 0 && sorted[index] === id;
  };
}
