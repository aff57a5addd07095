import { homedir } from "node:os";
import { join, resolve } from "node:path";

export interface Home {
  folder: string;
  archive: string;
  config: string;
  /** The values behind masked personal data. */
  masks: string;
}

/** Where the archive and the settings live. */
export function findHome(folder: string = process.env.CARRYOVER_HOME || "~/.carryover"): Home {
  const absolute = absolutePath(folder);
  return {
    folder: absolute,
    archive: join(absolute, "archive.db"),
    config: join(absolute, "config.yaml"),
    masks: join(absolute, "masks.jsonl"),
  };
}

/** Resolves a path as a shell would: MCP clients and settings files pass `~` on unexpanded. */
export function absolutePath(path: string): string {
  return resolve(path.replace(/^~(?=$|[\\/])/, () => homedir()));
}
