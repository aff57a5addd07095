import { sql } from "kysely";
import type { Store } from "./store.js";

// Small values that concern the whole archive, by name.

export async function readState(store: Store, name: string): Promise<string | undefined> {
  return (await store.db.selectFrom("state").select("value").where("name", "=", name).executeTakeFirst())
    ?.value;
}

export async function writeState(store: Store, name: string, value: string): Promise<void> {
  await store.db
    .insertInto("state")
    .values({ name, value })
    .onConflict((conflict) => conflict.column("name").doUpdateSet({ value }))
    .execute();
}

export async function removeState(store: Store, name: string): Promise<void> {
  await store.db.deleteFrom("state").where("name", "=", name).execute();
}

/** A query that costs nothing, and fails when the database is away. */
export async function ping({ db }: Store): Promise<void> {
  await sql`select 1`.execute(db);
}
