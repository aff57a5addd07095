import { existsSync } from "node:fs";
import { mkdir, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

/** Writes a file atomically, so that a crash leaves either the old content or the new. A symbolic link is
 *  followed, and an existing file keeps its permissions. A new file can be read only by its owner. */
export async function replaceFile(path: string, content: string | Uint8Array): Promise<void> {
  const exists = existsSync(path);
  const target = exists ? await realpath(path) : path;
  const partial = `${target}.${process.pid}.partial`;
  await mkdir(dirname(target), { recursive: true, mode: 0o700 });
  try {
    await writeFile(partial, content, { mode: exists ? (await stat(target)).mode : 0o600, flush: true });
    await rename(partial, target);
  } finally {
    await rm(partial, { force: true });
  }
}
