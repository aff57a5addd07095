import { unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { fileName, fileUses } from "../store/turns.js";
import { findMentions, mayReferTo } from "./paths.js";

/** The maximum number of file names to look up. Each name costs a query, and a folder listing can have
 *  thousands of names. */
const MAX_LOOKUPS = 100;

/** Returns the known paths that the texts mention. A path is known if some turn has read or changed its file.
 *  This takes a lookup in the archive, because a file name such as `main.go` looks just like code such as
 *  `fmt.Println`. Mentions of a path in `alreadyKnown` need no lookup. */
export async function knownPaths(
  store: Store,
  texts: readonly string[],
  alreadyKnown: readonly string[] = [],
): Promise<string[]> {
  const mentions = texts.flatMap(findMentions).filter(({ kind }) => kind === "path");
  const pathsByName = new Map<string, string[]>();
  const knownMentions: string[] = [];
  for (const mentioned of unique(mentions.map(({ text }) => text))) {
    const name = fileName(mentioned);
    const isMatch = (path: string): boolean =>
      path.toLowerCase().endsWith(name) && mayReferTo(mentioned, path);
    if (alreadyKnown.some(isMatch)) {
      knownMentions.push(mentioned);
      continue;
    }
    if (!pathsByName.has(name) && pathsByName.size < MAX_LOOKUPS) {
      const uses = await fileUses(store, name);
      pathsByName.set(name, unique(uses.map(({ path }) => path)));
    }
    if (pathsByName.get(name)?.some(isMatch)) knownMentions.push(mentioned);
  }
  return knownMentions;
}
