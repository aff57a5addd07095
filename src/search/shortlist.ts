import { lowerBound, TopScores } from "../core/lists.js";
import { ownerOf, partitionOf, partitionRange, sectionOf, sectionRange } from "../store/partitions.js";
import { kindOf } from "./items.js";
import type { Lookup } from "./lookup.js";
import type { Scope } from "./scope.js";
import { WEIGHTS } from "./weights.js";

// This file is the first pass of ranking. It sees only passage ids, tens of thousands of them in a large
// archive, and picks the few that are worth scoring. It is a fast approximation of the second pass in
// `score.ts`.

/** Passage ids in ascending order, each with the total weight of the query terms in that passage. */
interface Tally {
  ids: ArrayLike<number>;
  weights: ArrayLike<number>;
}

export interface Shortlist {
  /** The passage ids, best first. */
  ids: number[];
  /** Whether the shortlist includes every passage that matched. */
  complete: boolean;
}

/** A new passage may update an older statement, so the shortlist also takes this many of the newest good
 *  matches. A match is good if it has at least half the term weight of the best one. */
const NEWEST_PASSAGES = 6;
/** A matching date or speaker counts like a term that has this share of the highest term weight. */
const DATE_OR_SPEAKER_SHARE = 0.3;

/** Picks the `count` most promising passages, and a few of the newest good matches. */
export function shortlist(lookup: Lookup, scope: Scope, count: number): Shortlist {
  const { ids, weights } = tally(lookup);
  const isDated = descendingMembership(lookup.dated);
  const speakerTests = lookup.speakers.map((speaker) => descendingMembership(speaker.ids));
  const dateFactor = Math.exp(WEIGHTS.date);
  const speakerFactor = Math.exp(WEIGHTS.speaker);
  // The `said` section holds the conversation itself and has the lowest ids. Only its passages get credit for
  // their neighbours, and only they can be shortlisted for being new.
  const endOfSaidSection = sectionRange("said").to;
  const best = new TopScores(count);
  let partitionStart = Infinity;
  let partitionFactor = 1;
  let maxWeight = 0;
  for (let index = ids.length - 1; index >= 0; index -= 1) {
    const id = ids[index] as number;
    if (id < partitionStart) {
      partitionStart = partitionRange(partitionOf(id)).from;
      partitionFactor = Math.exp(partitionBonus(id, lookup, scope));
    }
    const ownWeight = weights[index] as number;
    let score = ownWeight;
    if (id < endOfSaidSection) {
      maxWeight = Math.max(maxWeight, ownWeight);
      // Neighbours are at most two ids apart, so they are also at most two entries apart in the tally.
      for (let near = Math.max(0, index - 2); near <= index + 2 && near < ids.length; near += 1) {
        // A neighbour mostly repeats the same terms, so it gets only half of the usual neighbour weight.
        if (near !== index && Math.abs((ids[near] as number) - id) <= 2)
          score += (WEIGHTS.nearby / 2) * (weights[near] as number);
      }
    }
    if (isDated(id)) score *= dateFactor;
    for (const isBySpeaker of speakerTests) if (isBySpeaker(id)) score *= speakerFactor;
    best.offer(id, score * partitionFactor);
  }

  const newest: number[] = [];
  for (
    let index = lowerBound(ids, endOfSaidSection) - 1;
    index >= 0 && newest.length < NEWEST_PASSAGES;
    index -= 1
  ) {
    if ((weights[index] as number) >= maxWeight / 2) newest.push(ids[index] as number);
  }
  return { ids: [...best.ids, ...newest], complete: ids.length <= count };
}

/** Returns the bonuses that are the same for every passage in a partition. A partition is the range of ids
 *  that belongs to one conversation, file or fact. */
export function partitionBonus(id: number, { speakers }: Lookup, { favoured }: Scope): number {
  const section = sectionOf(id);
  const ofConversation = kindOf(section) === "message" || section === "summary";
  const { from, to } = partitionRange(partitionOf(id));
  // A conversation that a named person takes part in is more likely to be about them, whoever is speaking.
  const hasNamedSpeaker = speakers.some(({ ids }) => (ids[lowerBound(ids, from)] ?? to) < to);
  return (
    (section === "tool" ? WEIGHTS.bulk : 0) +
    (ofConversation && favoured.has(ownerOf(id)) ? WEIGHTS.project : 0) +
    (hasNamedSpeaker ? 2 * WEIGHTS.speaker : 0)
  );
}

/** Adds up, for each passage, the weights of the query terms that it contains. */
function tally({ terms, dated, speakers }: Lookup): Tally {
  const lists = terms.flatMap(({ ids, variants, weight }) => [
    { ids, weight },
    { ids: variants, weight: weight * WEIGHTS.variant },
  ]);
  const weight = DATE_OR_SPEAKER_SHARE * Math.max(1, ...lists.map((list) => list.weight));
  lists.push({ ids: dated, weight });
  if (terms.length === 0) lists.push(...speakers.map(({ ids }) => ({ ids, weight })));
  return lists
    .filter((list) => list.ids.length > 0)
    .sort((a, b) => a.ids.length - b.ids.length)
    .reduce<Tally>((tallied, list) => merge(tallied, list.ids, list.weight), { ids: [], weights: [] });
}

/** Merges a sorted list of ids into a tally, and adds `weight` to each of those ids. */
function merge(tallied: Tally, added: readonly number[], weight: number): Tally {
  const ids = new Float64Array(tallied.ids.length + added.length);
  const weights = new Float32Array(ids.length);
  let left = 0;
  let right = 0;
  let length = 0;
  for (; left < tallied.ids.length || right < added.length; length += 1) {
    const talliedId = left < tallied.ids.length ? (tallied.ids[left] as number) : Infinity;
    const addedId = right < added.length ? (added[right] as number) : Infinity;
    ids[length] = Math.min(talliedId, addedId);
    weights[length] =
      (talliedId <= addedId ? (tallied.weights[left++] as number) : 0) + (addedId <= talliedId ? weight : 0);
    if (addedId <= talliedId) right += 1;
  }
  return { ids: ids.subarray(0, length), weights: weights.subarray(0, length) };
}

/** Returns a function that tests whether an id is in a sorted list. It must be called with descending ids. */
function descendingMembership(sorted: readonly number[]): (id: number) => boolean {
  let index = sorted.length - 1;
  return (id) => {
    while (index >= 0 && (sorted[index] as number) > id) index -= 1;
    return index >= 0 && sorted[index] === id;
  };
}
