import { isDeepStrictEqual } from "node:util";
import { invalidArgument, PermanentError } from "../core/errors.js";
import { sum } from "../core/lists.js";
import { copyArchive, fingerprints, isEmpty } from "../store/copy.js";
import { checkInvariants } from "../store/invariants.js";
import { Store } from "../store/store.js";
import type { Engine } from "./engine.js";

export interface Moved {
  location: string;
  /** By table. */
  rows: Record<string, number>;
}

/** Copies one state of the whole archive to an empty one on either engine. The copy is one transaction,
 *  which is committed only if every row compares equal and the invariants hold. The original stays. */
export async function moveArchive(
  { store }: Engine,
  location: string,
  progress: (done: number, total: number) => void,
): Promise<Moved> {
  const target = await Store.open(location);
  try {
    if (!(await isEmpty(target)))
      throw invalidArgument("The target holds an archive already. Name an empty database, or a new file.");
    const original = await store.snapshot(async (from) => {
      const wanted = await fingerprints(from);
      const total = sum(Object.values(wanted), ({ rows }) => rows) + (wanted.messages?.rows ?? 0);
      let done = 0;
      await target.write(async (to) => {
        await copyArchive(from, to, (rows) => {
          done += rows;
          progress(done, total);
        });
        const problems = isDeepStrictEqual(await fingerprints(to), wanted)
          ? await checkInvariants(to)
          : ["its rows differ from the original's"];
        if (problems.length > 0)
          throw new PermanentError(
            "archive_damaged",
            `The copy was not kept: ${problems.join("; ")}. Run "carryover verify" on the original.`,
          );
      });
      return wanted;
    });
    return {
      location: (await target.backend.describe()).location,
      rows: Object.fromEntries(Object.entries(original).map(([table, { rows }]) => [table, rows])),
    };
  } finally {
    await target.backend.close();
  }
}
