export function sum<Item>(items: Iterable<Item>, value: (item: Item) => number): number {
  let total = 0;
  for (const item of items) total += value(item);
  return total;
}

export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

export function unique<Item>(items: Iterable<Item>): Item[] {
  return [...new Set(items)];
}

/** Runs of neighbouring items that have the same key. */
export function runs<Item>(items: Iterable<Item>, key: (item: Item) => unknown): [Item, ...Item[]][] {
  const result: [Item, ...Item[]][] = [];
  for (const item of items) {
    const run = result.at(-1);
    if (run && key(run[0]) === key(item)) run.push(item);
    else result.push([item]);
  }
  return result;
}
