import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Home } from "./home.js";
import { replaceFile } from "./replace-file.js";

/** A saved copy of the settings file, which `carryover config rollback` can restore. */
export interface ConfigVersion {
  version: number;
  time: number;
  path: string;
}

function historyFolder(home: Home): string {
  return join(home.folder, "config-history");
}

/** Returns the saved versions of the settings file, oldest first. */
export async function configVersions(home: Home): Promise<ConfigVersion[]> {
  const names = existsSync(historyFolder(home))
    ? (await readdir(historyFolder(home))).filter((name) => /^\d+\.yaml$/.test(name))
    : [];
  const versions = names.map(async (name) => {
    const path = join(historyFolder(home), name);
    return { version: Number.parseInt(name, 10), path, time: (await stat(path)).mtimeMs };
  });
  return (await Promise.all(versions)).sort((a, b) => a.version - b.version);
}

/** Returns the version number of the current settings file. If the file differs from the latest saved
 *  version, it is first saved as a new version. This is how edits made by hand get into the history. */
export async function recordVersion(home: Home): Promise<number> {
  const latest = (await configVersions(home)).at(-1);
  const source = existsSync(home.config) ? await readFile(home.config) : Buffer.alloc(0);
  if (latest && source.equals(await readFile(latest.path))) return latest.version;
  const version = (latest?.version ?? 0) + 1;
  await replaceFile(join(historyFolder(home), `${version}.yaml`), source);
  return version;
}

/** Writes the settings file and returns its new version number. Both the old and the new text are kept in the
 *  history. */
export async function saveConfig(home: Home, source: string | Uint8Array): Promise<number> {
  await recordVersion(home);
  await replaceFile(home.config, source);
  return recordVersion(home);
}
