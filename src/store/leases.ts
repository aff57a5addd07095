import type { Store } from "./store.js";

// A lease is a named lock that expires. It lets only one of the processes that share an archive run a job,
// and lets another process take the job over if the first one dies.

/** Takes or renews a lease, and returns whether `holder` now has it. If another holder's lease expires
 *  implausibly far in the future, the clock must have been set back, so that lease is treated as expired. */
export async function claimLease(
  store: Store,
  name: string,
  holder: string,
  now: number,
  duration: number,
): Promise<boolean> {
  const expires_at = now + duration;
  const current = await store.db.selectFrom("leases").selectAll().where("name", "=", name).executeTakeFirst();
  const isActive = current && current.expires_at > now && current.expires_at <= expires_at + duration;
  if (isActive && current.holder !== holder) return false;
  await store.db
    .insertInto("leases")
    .values({ name, holder, expires_at })
    .onConflict((conflict) => conflict.column("name").doUpdateSet({ holder, expires_at }))
    .execute();
  return true;
}

export async function releaseLease(store: Store, name: string, holder: string): Promise<void> {
  await store.db.deleteFrom("leases").where("name", "=", name).where("holder", "=", holder).execute();
}

export async function isLeased(store: Store, name: string, now: number): Promise<boolean> {
  return Boolean(
    await store.db
      .selectFrom("leases")
      .select("name")
      .where("name", "=", name)
      .where("expires_at", ">", now)
      .executeTakeFirst(),
  );
}
