export function sum<Item>(items: Iterable<Item>, value: (item: Item) => number): number {
  let total = 0;
  for (const item of items) total += value(item);
  return total;
}

/** Splits a list into consecutive lists of at most `size` items. */
export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

export function unique<Item>(items: Iterable<Item>): Item[] {
  return [...new Set(items)];
}

/** Groups consecutive items that have the same key. */
export function groupConsecutive<Item>(
  items: Iterable<Item>,
  key: (item: Item) => unknown,
): [Item, ...Item[]][] {
  const result: [Item, ...Item[]][] = [];
  for (const item of items) {
    const run = result.at(-1);
    if (run && key(run[0]) === key(item)) run.push(item);
    else result.push([item]);
  }
  return result;
}

/** Returns the index of the first number in a sorted list that is at least `value`, or the list's length if
 *  there is none. */
export function lowerBound(sorted: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns whether a sorted list contains `value`, by binary search. */
export function sortedIncludes(sorted: ArrayLike<number>, value: number): boolean {
  return sorted[lowerBound(sorted, value)] === value;
}

/** Keeps the `count` ids with the highest scores. Among equal scores, the id that was offered first wins. */
export class TopScores {
  #entries: [id: number, score: number][] = [];
  /** An id needs a higher score than this to be among the best. */
  #threshold = -Infinity;

  constructor(private readonly count: number) {}

  offer(id: number, score: number): void {
    if (score <= this.#threshold) return;
    this.#entries.push([id, score]);
    // Sorting only when the list has doubled keeps the average cost of an offer low.
    if (this.#entries.length < 2 * this.count) return;
    this.#entries = this.#sorted();
    this.#threshold = this.#entries.at(-1)?.[1] ?? -Infinity;
  }

  /** The ids that were kept, highest score first. */
  get ids(): number[] {
    return this.#sorted().map(([id]) => id);
  }

  #sorted(): [number, number][] {
    return this.#entries.sort((a, b) => b[1] - a[1]).slice(0, this.count);
  }
}
