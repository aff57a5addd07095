import type { Store } from "./store.js";

/** The range of `recorded_at`, the time of the last write, over the conversations of one transcript
 *  format. */
export interface RecordingTimes {
  /** The transcript format. */
  source: string;
  /** The earliest `recorded_at` among the conversations. */
  first: number;
  /** The latest `recorded_at` among the conversations. */
  last: number;
}

export function recordingTimes({ db, space }: Store): Promise<RecordingTimes[]> {
  return db
    .selectFrom("conversations")
    .select(["source", db.fn.min("recorded_at").as("first"), db.fn.max("recorded_at").as("last")])
    .where("space", "=", space)
    .where("source", "is not", null)
    .where("recorded_at", ">", 0)
    .groupBy("source")
    .orderBy("source")
    .$castTo<RecordingTimes>()
    .execute();
}

/** Returns a map from the path of each file imported in a format to the file's modification time at that
 *  import. */
export async function importedTimes({ db, space }: Store, format: string): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom("imports")
    .select(["path", "modified"])
    .where("space", "=", space)
    .where("format", "=", format)
    .execute();
  return new Map(rows.map(({ path, modified }) => [path, modified]));
}
