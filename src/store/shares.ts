import { prepared } from "./prepared.js";
import type { Store } from "./store.js";
import type { Share } from "./tables.js";

const selectShare = prepared(({ db }, { space }: { space: string }) =>
  db.selectFrom("shares").selectAll().where("space", "=", space),
);

/** Returns the row that lets the store's space read a shared space, if there is such a row. */
export async function findShare(store: Store): Promise<Share | undefined> {
  const [share] = await selectShare(store, { space: store.space });
  return share;
}

/** Returns the shares of every space. */
export function allShares(store: Store): Promise<Share[]> {
  return store.db.selectFrom("shares").selectAll().orderBy("space").execute();
}

/** Lets the store's space read a shared space, replacing any share that it had before. */
export async function saveShare(store: Store, share: Omit<Share, "space">): Promise<void> {
  await store.db
    .insertInto("shares")
    .values({ ...share, space: store.space })
    .onConflict((conflict) => conflict.column("space").doUpdateSet(share))
    .execute();
}

/** Removes the share of the store's space, and returns whether there was one. */
export async function removeShare(store: Store): Promise<boolean> {
  const result = await store.db.deleteFrom("shares").where("space", "=", store.space).executeTakeFirst();
  return result.numDeletedRows > 0n;
}
