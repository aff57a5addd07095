import { CarryoverError } from "../core/errors.js";
import { checkInvariants } from "../store/invariants.js";
import type { Engine } from "./engine.js";

export interface Verification {
  ok: boolean;
  problems: string[];
}

/** Runs the database's own integrity check and then, if that passes, checks the archive's invariants. */
export async function verifyArchive({ store }: Engine): Promise<Verification> {
  try {
    const damage = await store.backend.checkIntegrity();
    const problems = damage.length > 0 ? damage : await store.snapshot(checkInvariants);
    return { ok: problems.length === 0, problems };
  } catch (error) {
    if (error instanceof CarryoverError && error.code === "archive_damaged")
      return { ok: false, problems: [error.message] };
    throw error;
  }
}
