import { existsSync } from "node:fs";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { type Kysely, sql } from "kysely";
import { CarryoverError, invalidArgument } from "../../core/errors.js";
import type { Tables } from "../tables.js";
import { explainFailure } from "./failures.js";

/** Copies one consistent state of the archive while others go on writing. The copy gets its name only
 *  once it is whole and on disk. */
export async function writeBackup(db: Kysely<Tables>, target: string): Promise<void> {
  if (existsSync(target))
    throw invalidArgument(`${target} exists, and a backup overwrites nothing. Name a new file.`);
  const partial = `${target}.${process.pid}.partial`;
  try {
    await mkdir(dirname(target), { recursive: true, mode: 0o700 });
    const file = await open(partial, "wx", 0o600);
    try {
      await sql`vacuum into ${partial}`.execute(db);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(partial, target);
  } catch (error) {
    if (existsSync(partial)) await rm(partial);
    // Damage is the archive's. Any other failure here is the target's, and is explained with its path.
    const ofTarget = error instanceof CarryoverError && error.code !== "archive_damaged";
    throw explainFailure(ofTarget ? error.cause : error, target);
  }
}
