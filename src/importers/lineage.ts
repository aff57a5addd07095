/** Follows parent links up from a leaf, and returns the ids in order from the root to the leaf. If the links
 *  form a loop, it stops at the first repeated id. */
export function lineage(leaf: string | undefined, parentOf: (id: string) => string | undefined): string[] {
  const path = new Set<string>();
  for (let id = leaf; id !== undefined && !path.has(id); id = parentOf(id)) path.add(id);
  return [...path].reverse();
}
