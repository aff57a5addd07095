import { readFileSync, realpathSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { systemCode } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";

/** Reads a large tool output that a client saved beside its transcript. A transcript can name any path, so
 *  only the part of `namedPath` from `subfolder` on is used, and the file must really be inside `folder`.
 *  Returns undefined if the file is missing or is over the size limit for a record. */
export function readSideFile(folder: string, subfolder: string, namedPath: string): string | undefined {
  const parts = namedPath.trim().split(/[\\/]/);
  const start = parts.lastIndexOf(subfolder);
  if (start < 0 || namedPath.includes("\0")) return undefined;
  try {
    const path = realpathSync(join(folder, ...parts.slice(start)));
    const info = statSync(path);
    // This check rejects a link that leads outside `folder`. The two paths can be compared because `folder`
    // also comes from a path whose links are resolved.
    const isInside = path.startsWith(join(folder, subfolder) + sep);
    return isInside && info.isFile() && info.size <= LIMITS.recordBytes
      ? readFileSync(path, "utf8")
      : undefined;
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return undefined;
  }
}
