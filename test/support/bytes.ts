import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The files under a folder that hold a word in any of their bytes. */
export function filesHolding(folder, word) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter(
      (entry) =>
        entry.isFile() &&
        readFileSync(join(entry.parentPath, entry.name), "latin1").toLowerCase().includes(word),
    )
    .map(({ name }) => name);
}
