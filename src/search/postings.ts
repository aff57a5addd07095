import { sum } from "../core/lists.js";
import type { TermGroup } from "../store/backend.js";
import { measureArea, postings } from "../store/lookup.js";
import { SHELF_SIZE } from "../store/shelves.js";
import type { Store } from "../store/store.js";
import type { Scope } from "./scope.js";

// Reading a term's passages takes time in step with how many there are, and the terms that have the most
// say the least. So terms are read rarest first, and once enough has been read, the rest are looked for
// only in the passages that hold a rarer one.

export interface Postings {
  /** In ascending order. */
  ids: number[];
  /** How many passages hold the term. For a common one it is an estimate, and more than `ids` has. */
  count: number;
}

/** A term in fewer passages is read whole at once. For others, this many show how common they are. */
const SAMPLE = 2000;
/** The ids read for one section's common terms, and for any one of them. */
const BUDGET = 20_000;
/** Rarer terms stand for the query only when they have this many passages to choose from. */
const ENOUGH = 250;
/** Guards against an estimate that is far too low. */
const MAX_IDS = 200_000;

/** For each group, the passages of the scope that hold one of its terms. */
export async function lookUp(store: Store, scope: Scope, groups: readonly TermGroup[]): Promise<Postings[]> {
  let all: Postings[] = groups.map(() => ({ ids: [], count: 0 }));
  for (const area of groups.length > 0 ? scope.areas : []) {
    const found = await lookUpIn(store, area, scope, groups);
    all = all.map(({ ids, count }, index) => ({
      ids: ids.concat(found[index]?.ids ?? []),
      count: count + (found[index]?.count ?? 0),
    }));
  }
  return all;
}

async function lookUpIn(
  store: Store,
  area: Scope["areas"][number],
  { filter }: Scope,
  groups: readonly TermGroup[],
): Promise<Postings[]> {
  const samples = await postings(store, { ...area, groups, limit: SAMPLE }, filter);
  const lists = samples.map((ids, index) => ({ ids, count: ids.length, group: groups[index] ?? [] }));
  const common = lists.filter(({ ids }) => ids.length === SAMPLE);
  const read = lists.filter(({ ids }) => ids.length > 0 && ids.length < SAMPLE);
  for (const list of common) {
    const last = list.ids.at(-1) ?? 0;
    const before = await measureArea(store, {
      ...area,
      range: { from: area.range.from, to: last - (last % SHELF_SIZE) },
    });
    list.count = Math.round((SAMPLE * area.passage_count) / (before.passage_count + (last % SHELF_SIZE) + 1));
  }

  let left = BUDGET;
  for (const list of common.sort((a, b) => a.count - b.count)) {
    const range = { from: (list.ids.at(-1) ?? 0) + 1, to: area.range.to };
    const whole = list.count <= left;
    const narrowed = !whole && sum(read, ({ ids }) => ids.length) >= ENOUGH;
    const rest = { ...area, range, groups: [list.group], limit: MAX_IDS };
    const how = narrowed
      ? { among: read.flatMap(({ group }) => group) }
      : whole
        ? {}
        : { limit: BUDGET, newest: true };
    const [more = []] = await postings(store, { ...rest, ...how }, filter);
    list.ids = list.ids.concat(more);
    list.count = whole ? list.ids.length : Math.max(list.count, list.ids.length);
    if (!narrowed) read.push(list);
    left -= more.length;
  }
  return lists;
}
