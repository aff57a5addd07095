import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { hasUnsettledMasks, reconcileMasks } from "../archive/masks.js";
import { DAY, HOUR } from "../core/clock.js";
import { finishErasing, isErasing } from "../store/erase.js";
import { detachSharedFacts } from "../store/facts.js";
import { filesBefore } from "../store/files.js";
import { streamMessages } from "../store/messages.js";
import { findSession, sessionsBefore } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { type Erasure, erase } from "./erasure.js";
import { eraseById } from "./forget.js";

/** The maximum number of sessions or files that are forgotten in one write. */
const ITEMS_PER_WRITE = 100;
/** The delay before the clean-up runs, so that one run covers a burst of writes. */
const DEBOUNCE_MS = 500;

/** Returns the time before which messages and files expire, or -Infinity if nothing expires. */
export function retentionCutoff({ config, clock }: Engine): number {
  const days = config.privacy.retention_days;
  return days === undefined ? -Infinity : Math.round(clock() - days * DAY);
}

/** Returns one batch of the sessions or files, in any space, that are older than `privacy.retention_days`. */
async function findExpired(store: Store, cutoff: number): Promise<{ id: string; space: string }[]> {
  if (cutoff === -Infinity) return [];
  const sessions = await sessionsBefore(store, cutoff, ITEMS_PER_WRITE);
  return sessions.length > 0 ? sessions : filesBefore(store, cutoff, ITEMS_PER_WRITE);
}

/** Forgets everything that has expired, and returns the engine. Every operation that reads the archive for a
 *  caller calls this first. The erased bytes stay in the database's files until `finishErasing` runs. */
export async function forgetExpired(engine: Engine): Promise<Engine> {
  while (await forgetExpiredBatch(engine)) await new Promise(setImmediate);
  return engine;
}

/** Forgets one batch of expired items, and returns whether there were any. */
async function forgetExpiredBatch(engine: Engine): Promise<boolean> {
  const cutoff = retentionCutoff(engine);
  const [firstExpired] = await findExpired(engine.store, cutoff);
  if (!firstExpired) return false;
  const expireBatch = async (erasure: Erasure): Promise<void> => {
    // The items are looked up again, because another call may have forgotten them before this write began.
    for (const { id, space } of await findExpired(erasure.store, cutoff))
      if (space === firstExpired.space) await expire(erasure, id);
  };
  await erase({ ...engine, store: engine.store.inSpace(firstExpired.space) }, expireBatch, {
    isExpiry: true,
  });
  return true;
}

/** Forgets an expired session or file. A fact from the session is kept if it was also stated in another
 *  session or stored with `remember`. */
async function expire(erasure: Erasure, id: string): Promise<void> {
  const { store } = erasure;
  const session = await findSession(store, id);
  if (session) {
    const { conversation_id, conversation_key, first_position, message_count } = session;
    const ids: string[] = [];
    const end = first_position + message_count;
    for await (const message of streamMessages(store, conversation_key, first_position, end))
      ids.push(message.id);
    await detachSharedFacts(store, conversation_id, ids);
  }
  await eraseById(erasure, id);
}

/** Finishes any erasure that was interrupted or postponed. */
export async function finishPendingErasure({ store }: Engine): Promise<void> {
  if (await isErasing(store)) await finishErasing(store);
}

function cleanupJob(engine: Engine): Job {
  const { store, home } = engine;
  return {
    name: "retention",
    lowPriority: true,
    pending: async () =>
      hasUnsettledMasks(home) ||
      (await findExpired(store, retentionCutoff(engine))).length > 0 ||
      isErasing(store),
    async step() {
      await reconcileMasks(store, home);
      if (!(await forgetExpiredBatch(engine))) await finishPendingErasure(engine);
    },
  };
}

/** Starts the background job that forgets expired items. It also reconciles the stored values of masks, which
 *  are placeholders for personal data, with the archive. The job runs now, after writes, and every hour. */
export function startCleanupJob(engine: Engine): void {
  const { background, events } = engine;
  const job = cleanupJob(engine);
  const wake = (): void => background.wakeAfter(job, DEBOUNCE_MS);
  wake();
  for (const name of ["messages_recorded", "file_stored", "fact_stored", "forgotten"] as const)
    events.on(name, wake);
  const timer = setInterval(wake, HOUR).unref();
  background.onStop(() => clearInterval(timer));
}
