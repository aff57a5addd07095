import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** The paths of Carryover's data folder (`CARRYOVER_HOME`) and of the files in it. */
export interface Home {
  folder: string;
  archive: string;
  config: string;
  /** The file that holds the original values of masked personal data. */
  masks: string;
}

/** Returns the paths of the archive and the settings. None of them need exist yet. */
export function findHome(folder: string = process.env.CARRYOVER_HOME || "~/.carryover"): Home {
  const absolute = absolutePath(folder);
  return {
    folder: absolute,
    archive: join(absolute, "archive.db"),
    config: join(absolute, "config.yaml"),
    masks: join(absolute, "masks.jsonl"),
  };
}

/** Makes a path absolute and expands a leading `~`, which MCP clients and settings files leave unexpanded. */
export function absolutePath(path: string): string {
  return resolve(path.replace(/^~(?=$|[\\/])/, () => homedir()));
}
