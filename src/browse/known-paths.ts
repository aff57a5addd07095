import { unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { fileName, fileUses } from "../store/turns.js";
import { findMentions, mayReferTo } from "./paths.js";

/** The lookups are limited because each file name costs a query, and a folder listing can have thousands of
 *  names. */
const MAX_LOOKUPS = 100;

/** Finds the paths that the texts mention, and returns those that some turn has read or changed. A lookup is
 *  needed because a file such as `main.go` looks just like code such as `fmt.Println`. Mentions of a path in
 *  `alreadyKnown` need no lookup. */
export async function knownPaths(
  store: Store,
  texts: readonly string[],
  alreadyKnown: readonly string[] = [],
): Promise<string[]> {
  const mentions = texts.flatMap(findMentions).filter(({ kind }) => kind === "path");
  const pathsByName = new Map<string, string[]>();
  const known: string[] = [];
  for (const mentioned of unique(mentions.map(({ text }) => text))) {
    const name = fileName(mentioned);
    const isMatch = (path: string): boolean =>
      path.toLowerCase().endsWith(name) && mayReferTo(mentioned, path);
    if (alreadyKnown.some(isMatch)) {
      known.push(mentioned);
      continue;
    }
    if (!pathsByName.has(name) && pathsByName.size < MAX_LOOKUPS) {
      const uses = await fileUses(store, name);
      pathsByName.set(name, unique(uses.map(({ path }) => path)));
    }
    if (pathsByName.get(name)?.some(isMatch)) known.push(mentioned);
  }
  return known;
}
