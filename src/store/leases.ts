import type { Store } from "./store.js";

// A lease lets one of the processes that share an archive do a job, and another take over when it dies.

/** Takes or renews a lease, and returns whether `holder` has it. A lease that would outlast a new one
 *  was taken before the clock was set back, and counts as expired. */
export async function claimLease(
  store: Store,
  name: string,
  holder: string,
  now: number,
  duration: number,
): Promise<boolean> {
  const expires_at = now + duration;
  const held = await store.db.selectFrom("leases").selectAll().where("name", "=", name).executeTakeFirst();
  if (held && held.holder !== holder && held.expires_at > now && held.expires_at <= expires_at + duration)
    return false;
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
