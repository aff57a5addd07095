import { existsSync } from "node:fs";
import { mkdir, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

/** Writes a file so that a crash leaves the old content or the new, never a part. A link stays a link, and
 *  a file keeps its permissions; a new one is its owner's alone. */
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
