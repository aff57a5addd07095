import type { Store } from "./store.js";
import type { AccessToken } from "./tables.js";

// A caller's space is known only once its access token has been looked up, so these functions see the tokens
// of all spaces.

export async function insertAccessToken(store: Store, token: AccessToken): Promise<void> {
  await store.db.insertInto("access_tokens").values(token).execute();
}

export function findAccessToken(store: Store, hash: string): Promise<AccessToken | undefined> {
  return store.db.selectFrom("access_tokens").selectAll().where("hash", "=", hash).executeTakeFirst();
}

export function allAccessTokens(store: Store): Promise<AccessToken[]> {
  return store.db.selectFrom("access_tokens").selectAll().orderBy("id").execute();
}

/** Updates a token, and returns whether a token with that id exists. */
export async function updateAccessToken(
  store: Store,
  id: string,
  changes: Partial<AccessToken>,
): Promise<boolean> {
  const update = store.db.updateTable("access_tokens").set(changes).where("id", "=", id);
  const { numUpdatedRows } = await update.executeTakeFirst();
  return numUpdatedRows > 0n;
}

/** Returns whether any valid token of a space has the right to call the LLM. */
export async function hasTokenWithLlm(store: Store, space: string, now: number): Promise<boolean> {
  const tokens = await store.db
    .selectFrom("access_tokens")
    .selectAll()
    .where("space", "=", space)
    .where("llm", "=", 1)
    .execute();
  return tokens.some((token) => isValidToken(token, now));
}

export function isValidToken({ revoked_at, expires_at }: AccessToken, now: number): boolean {
  return revoked_at === null && now < (expires_at ?? Infinity);
}
