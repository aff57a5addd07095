/** From a leaf up its parent links, and then in order from the root. A loop ends where it closes. */
export function lineage(leaf: string | undefined, parentOf: (id: string) => string | undefined): string[] {
  const path = new Set<string>();
  for (let id = leaf; id !== undefined && !path.has(id); id = parentOf(id)) path.add(id);
  return [...path].reverse();
}
