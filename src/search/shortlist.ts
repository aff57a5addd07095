import { Best, lowerBound } from "../core/lists.js";
import { ownerOf, partitionOf, partitionRange, sectionOf, sectionRange } from "../store/partitions.js";
import { kindOf } from "./items.js";
import type { Lookup } from "./lookup.js";
import type { Scope } from "./scope.js";
import { WEIGHTS } from "./weights.js";

// The first pass sees only ids, tens of thousands of them in a large archive, and picks the few that are
// worth scoring. It is a rough copy of the second pass, written for speed.

/** Passage ids in ascending order, each with the weight of the terms that it holds. */
interface Tally {
  ids: ArrayLike<number>;
  weights: ArrayLike<number>;
}

export interface Shortlist {
  /** Best first. */
  ids: number[];
  /** Whether it holds every passage that matched. */
  complete: boolean;
}

/** The newest passages that match at least half as well as the best are listed too: one may be an update. */
const NEWEST = 6;
/** A date or a speaker alone lists a passage, as a term would that has this share of the heaviest one's weight. */
const WITHOUT_TERMS = 0.3;

export function shortlist(lookup: Lookup, scope: Scope, count: number): Shortlist {
  const { ids, weights } = tally(lookup);
  const dated = descendingMembership(lookup.dated);
  const spoken = lookup.speakers.map((speaker) => descendingMembership(speaker.ids));
  const dateFactor = Math.exp(WEIGHTS.date);
  const speakerFactor = Math.exp(WEIGHTS.speaker);
  const saidEnd = sectionRange("said").to;
  const best = new Best(count);
  let partitionStart = Infinity;
  let partitionFactor = 1;
  let heaviest = 0;
  for (let index = ids.length - 1; index >= 0; index -= 1) {
    const id = ids[index] as number;
    if (id < partitionStart) {
      partitionStart = partitionRange(partitionOf(id)).from;
      partitionFactor = Math.exp(partitionBonus(id, lookup, scope));
    }
    const own = weights[index] as number;
    let score = own;
    if (id < saidEnd) {
      heaviest = Math.max(heaviest, own);
      for (let near = Math.max(0, index - 2); near <= index + 2 && near < ids.length; near += 1) {
        // A neighbour mostly repeats the same terms, so it counts for half of what it can lend.
        if (near !== index && Math.abs((ids[near] as number) - id) <= 2)
          score += (WEIGHTS.nearby / 2) * (weights[near] as number);
      }
    }
    if (dated(id)) score *= dateFactor;
    for (const said of spoken) if (said(id)) score *= speakerFactor;
    best.offer(id, score * partitionFactor);
  }

  const newest: number[] = [];
  for (let index = lowerBound(ids, saidEnd) - 1; index >= 0 && newest.length < NEWEST; index -= 1) {
    if ((weights[index] as number) >= heaviest / 2) newest.push(ids[index] as number);
  }
  return { ids: [...best.ids, ...newest], complete: ids.length <= count };
}

/** The bonuses that all passages of a partition share. */
export function partitionBonus(id: number, { speakers }: Lookup, { favoured }: Scope): number {
  const section = sectionOf(id);
  const ofConversation = kindOf(section) === "message" || section === "summary";
  const { from, to } = partitionRange(partitionOf(id));
  // What was said with a person present is likelier to be about them, whoever said it.
  const present = speakers.some(({ ids }) => (ids[lowerBound(ids, from)] ?? to) < to);
  return (
    (section === "tool" ? WEIGHTS.bulk : 0) +
    (ofConversation && favoured.has(ownerOf(id)) ? WEIGHTS.project : 0) +
    (present ? 2 * WEIGHTS.speaker : 0)
  );
}

function tally({ terms, dated, speakers }: Lookup): Tally {
  const lists = terms.flatMap(({ ids, variants, weight }) => [
    { ids, weight },
    { ids: variants, weight: weight * WEIGHTS.variant },
  ]);
  const weight = WITHOUT_TERMS * Math.max(1, ...lists.map((list) => list.weight));
  lists.push({ ids: dated, weight });
  if (terms.length === 0) lists.push(...speakers.map(({ ids }) => ({ ids, weight })));
  return lists
    .filter((list) => list.ids.length > 0)
    .sort((a, b) => a.ids.length - b.ids.length)
    .reduce<Tally>((sum, list) => merge(sum, list.ids, list.weight), { ids: [], weights: [] });
}

function merge(sum: Tally, added: readonly number[], weight: number): Tally {
  const ids = new Float64Array(sum.ids.length + added.length);
  const weights = new Float32Array(ids.length);
  let left = 0;
  let right = 0;
  let length = 0;
  for (; left < sum.ids.length || right < added.length; length += 1) {
    const old = left < sum.ids.length ? (sum.ids[left] as number) : Infinity;
    const next = right < added.length ? (added[right] as number) : Infinity;
    ids[length] = Math.min(old, next);
    weights[length] = (old <= next ? (sum.weights[left++] as number) : 0) + (next <= old ? weight : 0);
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
