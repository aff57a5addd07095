import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { pause, withDeadline } from "../core/clock.js";
import { logError } from "../core/log.js";
import { titleSessions } from "../knowledge/session-titles.js";
import { startEmbeddingJob } from "../search/semantic/embedding.js";
import type { Backend } from "../store/backend.js";
import { messagesToReindex, nextToReindex, reindexStep } from "../store/reindex.js";
import { addStems, hasPendingStems } from "./stems.js";
import { recoverFromTranscript } from "./transcripts.js";

// Upgrades an archive of format 1 while it stays in use, by grouping its messages into turns and rebuilding
// its search index. Each step is a short write that saves its progress, so any process can continue the work,
// and several processes can safely run it at once.

export interface UpgradeStatus {
  /** The number of messages that still have to be reindexed. */
  messages_left: number;
}

/** A step keeps taking on further work until this time has passed. */
const STEP_MS = 200;
/** The pause between steps. Other processes retry the write lock every few milliseconds, so they can take the
 *  lock during the pause. */
const PAUSE_MS = 10;
/** How long a process works on the upgrade before its first search. This is enough to finish a small
 *  archive. */
const BEFORE_SEARCH_MS = 1000;

export function upgradeJob(engine: Engine): Job {
  return {
    name: "upgrade",
    lowPriority: true,
    pending: () => isPending(engine),
    step: (signal) => step(engine, signal),
  };
}

/** Returns the progress of the upgrade, or undefined if the upgrade is complete. */
export async function upgradeStatus(engine: Engine): Promise<UpgradeStatus | undefined> {
  if (!(await isPending(engine))) return undefined;
  return { messages_left: await messagesToReindex(engine.store, engine.remote ? "own" : "all") };
}

/** Runs the upgrade to its end, and returns the number of messages that were reindexed. */
export async function finishUpgrade(
  engine: Engine,
  progress: (done: number, total: number) => void,
): Promise<number> {
  const total = await messagesToReindex(engine.store, "all");
  const { signal } = new AbortController();
  while (await isPending(engine)) {
    await step(engine, signal);
    progress(Math.max(0, total - (await messagesToReindex(engine.store, "all"))), total);
  }
  return total;
}

const briefUpgrades = new WeakMap<Backend, Promise<void>>();

/** Works on the upgrade for about a second. Only the first call for an open database does any work. */
export function upgradeBriefly(engine: Engine): Promise<void> {
  const { backend } = engine.store;
  const running = briefUpgrades.get(backend) ?? upgradeUntilDeadline(engine);
  briefUpgrades.set(backend, running);
  return running;
}

/** Runs steps until the time is up. A failure is only logged, because searches can still use the old
 *  index. */
async function upgradeUntilDeadline(engine: Engine): Promise<void> {
  const { signal, clear } = withDeadline(BEFORE_SEARCH_MS);
  try {
    while (!signal.aborted && (await isPending(engine))) await step(engine, signal);
  } catch (error) {
    logError(error, {}, engine.logger);
  } finally {
    clear();
  }
}

async function isPending({ store }: Engine): Promise<boolean> {
  return (await nextToReindex(store)) !== undefined || hasPendingStems(store);
}

async function step(engine: Engine, signal: AbortSignal): Promise<void> {
  const deadline = performance.now() + STEP_MS;
  do {
    const conversation = await nextToReindex(engine.store);
    if (!conversation) {
      await addStems(engine.store);
      break;
    }
    const store = engine.store.inSpace(conversation.space);
    if (conversation.stage === "waiting")
      await recoverFromTranscript({ ...engine, store }, conversation, signal);
    const done = !signal.aborted && (await store.write((within) => reindexStep(within, conversation.key)));
    if (done && conversation.source && conversation.project)
      await titleSessions({ ...engine, store }, [conversation.id]);
  } while (!signal.aborted && performance.now() < deadline);
  startEmbeddingJob(engine);
  await pause(PAUSE_MS, signal);
}
