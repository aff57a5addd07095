import type { Store } from "./store.js";

export interface Counts {
  conversations: number;
  sessions: number;
  messages: number;
  summaries: number;
  files: number;
  facts: number;
}

/** Counts the items in the space. Superseded facts and partly stored files are not counted. */
export function countAll(store: Store): Promise<Counts> {
  const { db, space } = store;
  const conversations = db.selectFrom("conversations").where("space", "=", space);
  const count = db.fn.countAll<number>().as("count");
  const countRowsOf = (table: "sessions" | "summaries") =>
    db.selectFrom(table).select(count).where("conversation_key", "in", conversations.select("key"));
  return db
    .selectNoFrom([
      conversations.select(count).as("conversations"),
      countRowsOf("sessions").as("sessions"),
      conversations
        .select((eb) => eb.fn.coalesce(eb.fn.sum("message_count"), eb.lit(0)).as("count"))
        .as("messages"),
      countRowsOf("summaries").as("summaries"),
      db.selectFrom("files").select(count).where("space", "=", space).where("unindexed", ">=", 0).as("files"),
      db.selectFrom("facts").select(count).where("space", "=", space).where("current", "=", 1).as("facts"),
    ])
    .$castTo<Counts>()
    .executeTakeFirstOrThrow();
}

/** Returns every space that has a conversation, a fact or a file. */
export async function spacesInUse({ db }: Store): Promise<string[]> {
  const rows = await db
    .selectFrom("conversations")
    .select("space")
    .union(db.selectFrom("facts").select("space"))
    .union(db.selectFrom("files").select("space"))
    .execute();
  return rows.map(({ space }) => space);
}
