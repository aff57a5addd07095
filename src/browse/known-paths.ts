import { unique } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { fileName, fileUses } from "../store/turns.js";
import { canMean, findMentions } from "./paths.js";

/** Each file name takes a query, and a listing of a folder can have thousands. */
const MAX_LOOKUPS = 100;

/** The paths in some texts that have a history. Only the archive can tell `main.go` from `fmt.Println`.
 *  `used` are paths that are known to have one. */
export async function knownPaths(
  store: Store,
  texts: readonly string[],
  used: readonly string[] = [],
): Promise<string[]> {
  const mentions = texts.flatMap(findMentions).filter(({ kind }) => kind === "path");
  const lookedUp = new Map<string, string[]>();
  const known: string[] = [];
  for (const mentioned of unique(mentions.map(({ text }) => text))) {
    const name = fileName(mentioned);
    const isMeant = (path: string): boolean => path.toLowerCase().endsWith(name) && canMean(mentioned, path);
    if (used.some(isMeant)) {
      known.push(mentioned);
      continue;
    }
    if (!lookedUp.has(name) && lookedUp.size < MAX_LOOKUPS) {
      const uses = await fileUses(store, name);
      lookedUp.set(name, unique(uses.map(({ path }) => path)));
    }
    if (lookedUp.get(name)?.some(isMeant)) known.push(mentioned);
  }
  return known;
}
