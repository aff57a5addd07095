import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { pause, withDeadline } from "../core/clock.js";
import { logError } from "../core/log.js";
import { titleSessions } from "../knowledge/session-titles.js";
import { wakeEmbedding } from "../search/semantic/embedding.js";
import type { Backend } from "../store/backend.js";
import { messagesToReindex, nextToReindex, reindexStep } from "../store/reindex.js";
import { addStems, stemsPending } from "./stems.js";
import { recoverFromTranscript } from "./transcripts.js";

// Gives an archive of format 1 its turns and its new index, while it stays in use. Every step is a short
// write that stores how far the work has come, so any process can go on with it, and several at once do no harm.

export interface UpgradeStatus {
  /** How many messages are yet to be indexed anew. */
  messages_left: number;
}

/** How long a step goes on from one small conversation to the next. */
const STEP_MILLISECONDS = 200;
/** Other processes try for the write lock every few milliseconds, and get it during this pause. */
const PAUSE_MILLISECONDS = 10;
/** What a process's first search spends on the upgrade, which is enough to finish a small archive's. */
const BEFORE_SEARCH_MILLISECONDS = 1000;

export function upgradeJob(engine: Engine): Job {
  return {
    name: "upgrade",
    patient: true,
    pending: () => isPending(engine),
    step: (signal) => step(engine, signal),
  };
}

/** Undefined once the upgrade is done. */
export async function upgradeStatus(engine: Engine): Promise<UpgradeStatus | undefined> {
  if (!(await isPending(engine))) return undefined;
  return { messages_left: await messagesToReindex(engine.store, engine.remote ? "own" : "all") };
}

/** Does all that is left, and returns how many messages that was. */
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

const begun = new WeakMap<Backend, Promise<void>>();

/** Goes on with the upgrade for a moment, once in a process. */
export function upgradeBriefly(engine: Engine): Promise<void> {
  const { backend } = engine.store;
  const running = begun.get(backend) ?? upgradeUntilDeadline(engine);
  begun.set(backend, running);
  return running;
}

/** The old index still answers, so a failure here is only logged. */
async function upgradeUntilDeadline(engine: Engine): Promise<void> {
  const { signal, clear } = withDeadline(BEFORE_SEARCH_MILLISECONDS);
  try {
    while (!signal.aborted && (await isPending(engine))) await step(engine, signal);
  } catch (error) {
    logError(error, {}, engine.logger);
  } finally {
    clear();
  }
}

async function isPending({ store }: Engine): Promise<boolean> {
  return (await nextToReindex(store)) !== undefined || stemsPending(store);
}

async function step(engine: Engine, signal: AbortSignal): Promise<void> {
  const end = performance.now() + STEP_MILLISECONDS;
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
  } while (!signal.aborted && performance.now() < end);
  wakeEmbedding(engine);
  await pause(PAUSE_MILLISECONDS, signal);
}
