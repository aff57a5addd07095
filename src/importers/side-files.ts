import { readFileSync, realpathSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { systemCode } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";

/** Reads a large tool output that a client saved beside its transcript. A transcript can name any path, so only
 *  the parts of `named` after `subfolder` count, and no link may lead out of the transcript's own `folder`.
 *  Undefined if there is no such file, or if it is over the limit for a record. */
export function readSideFile(folder: string, subfolder: string, named: string): string | undefined {
  const parts = named.trim().split(/[\\/]/);
  const start = parts.lastIndexOf(subfolder);
  if (start < 0 || named.includes("\0")) return undefined;
  try {
    const path = realpathSync(join(folder, ...parts.slice(start)));
    const info = statSync(path);
    // A transcript's path has no links in it, so neither may this.
    const isInside = path.startsWith(join(folder, subfolder) + sep);
    return isInside && info.isFile() && info.size <= LIMITS.recordBytes
      ? readFileSync(path, "utf8")
      : undefined;
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return undefined;
  }
}
