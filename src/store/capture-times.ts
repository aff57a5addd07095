import type { Store } from "./store.js";

/** The earliest and the latest of the times at which a format's conversations were last written to. */
export interface RecordingTimes {
  source: string;
  first: number;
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

/** By the path of each file that was read in a format: the time that the file had then. */
export async function importedTimes({ db, space }: Store, format: string): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom("imports")
    .select(["path", "modified"])
    .where("space", "=", space)
    .where("format", "=", format)
    .execute();
  return new Map(rows.map(({ path, modified }) => [path, modified]));
}
