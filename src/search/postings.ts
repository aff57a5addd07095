import { sum } from "../core/lists.js";
import type { PostingsRequest, TermGroup } from "../store/backend.js";
import { measureArea, postings } from "../store/lookup.js";
import { PARTITION_SIZE } from "../store/partitions.js";
import type { Store } from "../store/store.js";
import type { Scope, ScopeArea } from "./scope.js";

// A term's postings are the ids of the passages that contain it. Reading them takes time in proportion to
// their number, and the most common terms say the least. So terms are read rarest first. Once
// `COMMON_TERM_ID_BUDGET` is spent, the remaining terms are looked for only in passages that contain a rarer
// term.

export interface Postings {
  /** The passage ids, in ascending order. */
  ids: number[];
  /** The term is in `count` of `total` passages. For a common term, `count` is an estimate. */
  count: number;
  total: number;
}

export const NO_POSTINGS: Postings = { ids: [], count: 0, total: 0 };

/** The first read fetches up to this many ids of each term. A term that fills the sample is "common", and its
 *  frequency is estimated from the sample. */
const SAMPLE_SIZE = 1000;
/** The number of further ids that are read for the common terms in one section of the index. At a million
 *  messages, a budget seven times as large adds only 0.003 to recall. */
const COMMON_TERM_ID_BUDGET = 3000;
/** If the rarer terms have too few passages, a common term is read from its newest passage backwards, up to
 *  this many ids. */
const MAX_NEWEST_IDS = 20_000;
/** The rarer terms restrict the search for common terms only if they have at least this many passages. */
const MIN_RARER_TERM_IDS = 250;
/** A hard limit on one read, in case a term's frequency was greatly underestimated. */
const MAX_IDS = 200_000;

/** Returns, for each group of terms, the passages in the scope that contain any term of the group. Bulk tool
 *  output repeats some words endlessly, so it counts towards a term's frequency only if the term occurs
 *  nowhere else. */
export async function readPostings(
  store: Store,
  scope: Scope,
  groups: readonly TermGroup[],
): Promise<Postings[]> {
  const nonEmptyGroups = groups.filter((group) => group.length > 0);
  if (nonEmptyGroups.length === 0) return groups.map(() => NO_POSTINGS);
  const byArea: { bulk: boolean; lists: TermList[] }[] = [];
  for (const area of scope.areas)
    byArea.push({ bulk: area.section === "tool", lists: await readArea(store, area, scope, nonEmptyGroups) });

  const totalWithBulk = sum(scope.areas, (area) => area.passage_count);
  const totalWithoutBulk = sum(scope.areas, (area) => (area.section === "tool" ? 0 : area.passage_count));
  const hasShared = scope.areas.some(({ space }) => space !== undefined);
  return groups.map((group) => {
    const index = nonEmptyGroups.indexOf(group);
    const ids = ([] as number[]).concat(...byArea.map(({ lists }) => lists[index]?.ids ?? []));
    // The ids of a shared space are interleaved with those of the caller's own space.
    if (hasShared) ids.sort((a, b) => a - b);
    const count = sum(byArea, ({ bulk, lists }) => (bulk ? 0 : (lists[index]?.count ?? 0)));
    if (count > 0) return { ids, count, total: totalWithoutBulk };
    return { ids, count: sum(byArea, ({ lists }) => lists[index]?.count ?? 0), total: totalWithBulk };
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
  const samples = await postings(store, { ...area, groups, limit: SAMPLE_SIZE }, filter);
  const lists = samples.map((ids, index) => ({ ids, count: ids.length, group: groups[index] ?? [] }));
  const common = lists.filter(({ ids }) => ids.length === SAMPLE_SIZE);
  const alreadyRead = lists.filter(({ ids }) => ids.length > 0 && ids.length < SAMPLE_SIZE);
  await Promise.all(
    common.map(async (list) => {
      list.count = await estimateCount(store, area, list.ids.at(-1) ?? 0);
    }),
  );

  /** Reads the ids that follow a list's sample, and returns how many were added. */
  const readRest = async (list: TermList, overrides: Partial<PostingsRequest>): Promise<number> => {
    const range = { from: (list.ids.at(-1) ?? 0) + 1, to: area.range.to };
    const request = { ...area, range, groups: [list.group], limit: MAX_IDS, ...overrides };
    const [more = []] = await postings(store, request, filter);
    list.ids = list.ids.concat(more);
    list.count = Math.max(list.count, list.ids.length);
    return more.length;
  };

  let budgetLeft = COMMON_TERM_ID_BUDGET;
  const commonest: TermList[] = [];
  for (const list of common.sort((a, b) => a.count - b.count)) {
    if (list.count <= budgetLeft) {
      budgetLeft -= await readRest(list, {});
      list.count = list.ids.length;
      alreadyRead.push(list);
    } else if (sum(alreadyRead, ({ ids }) => ids.length) < MIN_RARER_TERM_IDS) {
      budgetLeft -= await readRest(list, { limit: MAX_NEWEST_IDS, newest: true });
      alreadyRead.push(list);
    } else commonest.push(list);
  }
  const among = { terms: alreadyRead.flatMap(({ group }) => group), ids: alreadyRead.map(({ ids }) => ids) };
  await Promise.all(commonest.map((list) => readRest(list, { among })));
  return lists;
}

/** Estimates how many of an area's passages contain a term, from the id at which the term's sample ended. */
async function estimateCount(store: Store, area: ScopeArea, lastId: number): Promise<number> {
  const offsetInPartition = lastId % PARTITION_SIZE;
  const before = await measureArea(store, {
    ...area,
    range: { from: area.range.from, to: lastId - offsetInPartition },
  });
  return Math.round((SAMPLE_SIZE * area.passage_count) / (before.passage_count + offsetInPartition + 1));
}
