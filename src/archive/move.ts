import { isDeepStrictEqual } from "node:util";
import { invalidArgument, PermanentError } from "../core/errors.js";
import { sum } from "../core/lists.js";
import { copyArchive, fingerprints, isEmpty } from "../store/copy.js";
import { checkInvariants } from "../store/invariants.js";
import { Store } from "../store/store.js";
import type { Engine } from "./engine.js";

export interface Moved {
  location: string;
  /** The number of rows copied, by table. */
  rows: Record<string, number>;
}

/** Copies a snapshot of the whole archive to an empty archive on either database engine, and leaves the
 *  original unchanged. The copy is one transaction, which is committed only if every row matches the original
 *  and the archive's invariants hold. */
export async function moveArchive(
  { store }: Engine,
  location: string,
  progress: (done: number, total: number) => void,
): Promise<Moved> {
  const target = await Store.open(location);
  try {
    if (!(await isEmpty(target)))
      throw invalidArgument("The target holds an archive already. Name an empty database, or a new file.");
    const copiedTables = await store.snapshot(async (from) => {
      const expected = await fingerprints(from);
      // Messages count twice in the progress, since they are first copied and then indexed.
      const total = sum(Object.values(expected), ({ rows }) => rows) + (expected.messages?.rows ?? 0);
      let done = 0;
      await target.write(async (to) => {
        await copyArchive(from, to, (rows) => {
          done += rows;
          progress(done, total);
        });
        const problems = isDeepStrictEqual(await fingerprints(to), expected)
          ? await checkInvariants(to)
          : ["its rows differ from the original's"];
        if (problems.length > 0)
          throw new PermanentError(
            "archive_damaged",
            `The copy was not kept: ${problems.join("; ")}. Run "carryover verify" on the original.`,
          );
      });
      return expected;
    });
    return {
      location: (await target.backend.describe()).location,
      rows: Object.fromEntries(Object.entries(copiedTables).map(([table, { rows }]) => [table, rows])),
    };
  } finally {
    await target.backend.close();
  }
}
