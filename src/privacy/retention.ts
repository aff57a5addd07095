import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { hasUnsettledMasks, settleMasks } from "../archive/masks.js";
import { DAY, HOUR } from "../core/clock.js";
import { finishErasing, isErasing } from "../store/erase.js";
import { detachSharedFacts } from "../store/facts.js";
import { filesBefore } from "../store/files.js";
import { streamMessages } from "../store/messages.js";
import { findSession, sessionsBefore } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { type Erasure, erase } from "./erasure.js";
import { eraseById } from "./forget.js";

/** So many sessions or files are forgotten in one write. */
const AT_ONCE = 100;
/** Writes that come close together are cleaned up after in one go. */
const GATHERING_MILLISECONDS = 500;

/** What is older than this time is not kept. */
export function retentionCutoff({ config, clock }: Engine): number {
  const days = config.privacy.retention_days;
  return days === undefined ? -Infinity : Math.round(clock() - days * DAY);
}

/** Some of the sessions or files, of any space, that are older than `privacy.retention_days`. */
async function findExpired(store: Store, cutoff: number): Promise<{ id: string; space: string }[]> {
  if (cutoff === -Infinity) return [];
  const sessions = await sessionsBefore(store, cutoff, AT_ONCE);
  return sessions.length > 0 ? sessions : filesBefore(store, cutoff, AT_ONCE);
}

/** Forgets what has expired, and returns the engine. Whatever reads the archive for a caller does this first.
 *  The bytes stay in the database's files until `finishErasing`. */
export async function withoutExpired(engine: Engine): Promise<Engine> {
  while (await forgetSomeExpired(engine)) await new Promise(setImmediate);
  return engine;
}

/** Returns whether there was any. */
async function forgetSomeExpired(engine: Engine): Promise<boolean> {
  const cutoff = retentionCutoff(engine);
  const [first] = await findExpired(engine.store, cutoff);
  if (!first) return false;
  const expireSome = async (erasure: Erasure): Promise<void> => {
    // Another call may have forgotten them since.
    for (const { id, space } of await findExpired(erasure.store, cutoff))
      if (space === first.space) await expire(erasure, id);
  };
  await erase({ ...engine, store: engine.store.inSpace(first.space) }, expireSome, { isExpiry: true });
  return true;
}

/** A fact that was stated again in a later session, or remembered, does not expire with this one. */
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

/** Finishes any forgetting that was cut short or left for later. */
export async function finishPendingErasure({ store }: Engine): Promise<void> {
  if (await isErasing(store)) await finishErasing(store);
}

function cleaning(engine: Engine): Job {
  const { store, home } = engine;
  return {
    name: "retention",
    patient: true,
    pending: async () =>
      hasUnsettledMasks(home) ||
      (await findExpired(store, retentionCutoff(engine))).length > 0 ||
      isErasing(store),
    async step() {
      await settleMasks(store, home);
      if (!(await forgetSomeExpired(engine))) await finishPendingErasure(engine);
    },
  };
}

/** Keeps to the retention and settles masks in the background: now, after writes, and as time passes. */
export function startCleaning(engine: Engine): void {
  const { background, events } = engine;
  const job = cleaning(engine);
  const wake = (): void => background.wakeAfter(job, GATHERING_MILLISECONDS);
  wake();
  for (const name of ["messages_recorded", "file_stored", "fact_stored", "forgotten"] as const)
    events.on(name, wake);
  const timer = setInterval(wake, HOUR).unref();
  background.onStop(() => clearInterval(timer));
}
