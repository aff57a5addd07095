import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Home } from "./home.js";
import { replaceFile } from "./replace-file.js";

export interface ConfigVersion {
  version: number;
  time: number;
  path: string;
}

const folderOf = (home: Home): string => join(home.folder, "config-history");

/** The oldest first. */
export async function configVersions(home: Home): Promise<ConfigVersion[]> {
  const names = existsSync(folderOf(home))
    ? (await readdir(folderOf(home))).filter((name) => /^\d+\.yaml$/.test(name))
    : [];
  const versions = names.map(async (name) => {
    const path = join(folderOf(home), name);
    return { version: Number.parseInt(name, 10), path, time: (await stat(path)).mtimeMs };
  });
  return (await Promise.all(versions)).sort((a, b) => a.version - b.version);
}

/** Keeps the settings file as it is now, unless that is its latest version. Edits made by hand join the history so. */
export async function keepVersion(home: Home): Promise<number> {
  const [latest, source] = [
    (await configVersions(home)).at(-1),
    existsSync(home.config) ? await readFile(home.config) : Buffer.alloc(0),
  ];
  if (latest && source.equals(await readFile(latest.path))) return latest.version;
  const version = (latest?.version ?? 0) + 1;
  await replaceFile(join(folderOf(home), `${version}.yaml`), source);
  return version;
}

/** Applies new settings, and returns their version. */
export async function saveConfig(home: Home, source: string | Uint8Array): Promise<number> {
  await keepVersion(home);
  await replaceFile(home.config, source);
  return keepVersion(home);
}
