import type { Store } from "./store.js";
import type { AccessToken } from "./tables.js";

// A token is what tells which space a caller is in, so these functions see the tokens of all spaces.

export async function insertAccessToken(store: Store, token: AccessToken): Promise<void> {
  await store.db.insertInto("access_tokens").values(token).execute();
}

export function findAccessToken(store: Store, hash: string): Promise<AccessToken | undefined> {
  return store.db.selectFrom("access_tokens").selectAll().where("hash", "=", hash).executeTakeFirst();
}

export function allAccessTokens(store: Store): Promise<AccessToken[]> {
  return store.db.selectFrom("access_tokens").selectAll().orderBy("id").execute();
}

/** Returns whether there is such a token. */
export async function markRevoked(store: Store, id: string, time: number): Promise<boolean> {
  const result = await store.db
    .updateTable("access_tokens")
    .set((eb) => ({ revoked_at: eb.fn.coalesce("revoked_at", eb.val(time)) }))
    .where("id", "=", id)
    .executeTakeFirst();
  return result.numUpdatedRows > 0n;
}
