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
export async function updateAccessToken(
  store: Store,
  id: string,
  changes: Partial<AccessToken>,
): Promise<boolean> {
  return (
    (await store.db.updateTable("access_tokens").set(changes).where("id", "=", id).executeTakeFirst())
      .numUpdatedRows > 0n
  );
}

/** Whether any valid token of a space may spend on the LLM. */
export async function hasTokenWithLlm(store: Store, space: string, now: number): Promise<boolean> {
  const tokens = await store.db
    .selectFrom("access_tokens")
    .selectAll()
    .where("space", "=", space)
    .where("llm", "=", 1)
    .execute();
  return tokens.some((token) => isValid(token, now));
}

export function isValid({ revoked_at, expires_at }: AccessToken, now: number): boolean {
  return revoked_at === null && now < (expires_at ?? Infinity);
}
