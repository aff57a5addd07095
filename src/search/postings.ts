import { sum } from "../core/lists.js";
import type { PostingsRequest, TermGroup } from "../store/backend.js";
import { measureArea, postings } from "../store/lookup.js";
import { PARTITION_SIZE } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import type { Scope, ScopeArea } from "./scope.js";

// Reading a term's passages takes time in step with how many there are, and the terms that have the most
// say the least. So terms are read rarest first, and once enough has been read, the rest are looked for
// only in the passages that hold a rarer one.

export interface Postings {
  /** In ascending order. */
  ids: number[];
  /** The term is in `count` of `total` passages. For a common term, `count` is an estimate. */
  count: number;
  total: number;
}

export const NO_POSTINGS: Postings = { ids: [], count: 0, total: 0 };

/** A term in fewer passages is read whole at once. For others, this many show how common they are. */
const SAMPLE = 1000;
/** The ids read for one section's common terms. At a million messages, seven times as many add 0.003 to recall. */
const BUDGET = 3000;
/** Where the query has no rarer term, the newest so many passages of a common one are read. */
const WITHOUT_RARER = 20_000;
/** Rarer terms stand for the query only when they have this many passages to choose from. */
const ENOUGH = 250;
/** Guards against an estimate that is far too low. */
const MAX_IDS = 200_000;

/** For each group, the passages of the scope that hold one of its terms. Bulk output repeats some words
 *  without end, so it counts towards how common a term is only where nothing else holds that term. */
export async function readPostings(
  store: Store,
  scope: Scope,
  groups: readonly TermGroup[],
): Promise<Postings[]> {
  const wanted = groups.filter((group) => group.length > 0);
  if (wanted.length === 0) return groups.map(() => NO_POSTINGS);
  const byArea: { bulk: boolean; lists: TermList[] }[] = [];
  for (const area of scope.areas)
    byArea.push({ bulk: area.section === "tool", lists: await readArea(store, area, scope, wanted) });

  const everything = sum(scope.areas, (area) => area.passage_count);
  const withoutBulk = sum(scope.areas, (area) => (area.section === "tool" ? 0 : area.passage_count));
  const hasShared = scope.areas.some(({ space }) => space !== undefined);
  return groups.map((group) => {
    const index = wanted.indexOf(group);
    const ids = ([] as number[]).concat(...byArea.map(({ lists }) => lists[index]?.ids ?? []));
    // The ids of a shared space lie between those of the caller's own.
    if (hasShared) ids.sort((a, b) => a - b);
    const count = sum(byArea, ({ bulk, lists }) => (bulk ? 0 : (lists[index]?.count ?? 0)));
    if (count > 0) return { ids, count, total: withoutBulk };
    return { ids, count: sum(byArea, ({ lists }) => lists[index]?.count ?? 0), total: everything };
  });
}

interface TermList {
  group: TermGroup;
  ids: number[];
  count: number;
}

async function readArea(
  store: Store,
  area: ScopeArea,
  { filter }: Scope,
  groups: readonly TermGroup[],
): Promise<TermList[]> {
  const samples = await postings(store, { ...area, groups, limit: SAMPLE }, filter);
  const lists = samples.map((ids, index) => ({ ids, count: ids.length, group: groups[index] ?? [] }));
  const common = lists.filter(({ ids }) => ids.length === SAMPLE);
  const read = lists.filter(({ ids }) => ids.length > 0 && ids.length < SAMPLE);
  await Promise.all(
    common.map(async (list) => {
      list.count = await estimateCount(store, area, list.ids.at(-1) ?? 0);
    }),
  );

  /** Reads on from the end of a list's sample, and returns how many ids that added. */
  const readRest = async (list: TermList, part: Partial<PostingsRequest>): Promise<number> => {
    const range = { from: (list.ids.at(-1) ?? 0) + 1, to: area.range.to };
    const request = { ...area, range, groups: [list.group], limit: MAX_IDS, ...part };
    const [more = []] = await postings(store, request, filter);
    list.ids = list.ids.concat(more);
    list.count = Math.max(list.count, list.ids.length);
    return more.length;
  };

  let left = BUDGET;
  const commonest: TermList[] = [];
  for (const list of common.sort((a, b) => a.count - b.count)) {
    if (list.count <= left) {
      left -= await readRest(list, {});
      list.count = list.ids.length;
      read.push(list);
    } else if (sum(read, ({ ids }) => ids.length) < ENOUGH) {
      left -= await readRest(list, { limit: WITHOUT_RARER, newest: true });
      read.push(list);
    } else commonest.push(list);
  }
  const among = { terms: read.flatMap(({ group }) => group), ids: read.map(({ ids }) => ids) };
  await Promise.all(commonest.map((list) => readRest(list, { among })));
  return lists;
}

/** How many of an area's passages hold a term, given the id at which its sample ended. */
async function estimateCount(store: Store, area: ScopeArea, lastId: number): Promise<number> {
  const place = lastId % PARTITION_SIZE;
  const before = await measureArea(store, { ...area, range: { from: area.range.from, to: lastId - place } });
  return Math.round((SAMPLE * area.passage_count) / (before.passage_count + place + 1));
}
