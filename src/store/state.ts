import { sql } from "kysely";
import type { Store } from "./store.js";

// The `state` table holds small named values that apply to the whole archive, and not to one space.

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

/** Runs a trivial query, which throws if the database is unreachable. */
export async function ping({ db }: Store): Promise<void> {
  await sql`select 1`.execute(db);
}
