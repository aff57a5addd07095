import { existsSync } from "node:fs";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { type Kysely, sql } from "kysely";
import { CarryoverError, invalidArgument } from "../../core/errors.js";
import type { Tables } from "../tables.js";
import { explainFailure } from "./failures.js";

/** Writes a consistent copy of the archive while other processes go on writing. The copy is written to a
 *  temporary file, and renamed to `target` only once it is complete and on disk. */
export async function writeBackup(db: Kysely<Tables>, target: string): Promise<void> {
  if (existsSync(target))
    throw invalidArgument(`${target} exists already, and a backup never overwrites a file. Name a new file.`);
  const temporaryPath = `${target}.${process.pid}.partial`;
  try {
    await mkdir(dirname(target), { recursive: true, mode: 0o700 });
    const file = await open(temporaryPath, "wx", 0o600);
    try {
      await sql`vacuum into ${temporaryPath}`.execute(db);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporaryPath, target);
  } catch (error) {
    if (existsSync(temporaryPath)) await rm(temporaryPath);
    // An "archive_damaged" error is about the archive. Any other failure is about the target file, so its
    // message is rebuilt with the target's path.
    const concernsTarget = error instanceof CarryoverError && error.code !== "archive_damaged";
    throw explainFailure(concernsTarget ? error.cause : error, target);
  }
}
