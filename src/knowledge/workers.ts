import { sessionGapMs } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { HOUR } from "../core/clock.js";
import { extractionJob } from "./extraction.js";
import { llmSessionDetailsJob } from "./llm-session-details.js";
import { sessionDetailsJob } from "./session-details.js";

/** The jobs start this long after a write, so that turns that arrive close together are read in one batch and
 *  recording never waits for them. */
const WAKE_DELAY_MS = { rules: 500, llm: 3000 };

/** Starts the background jobs that extract facts and describe sessions. They run now, after each write, and
 *  on a timer. */
export function startWorkers(engine: Engine): void {
  const { background, events } = engine;
  const rules = extractionJob(engine, "extracted_count");
  const llm = extractionJob(engine, "llm_extracted_count");
  const llmSessions = llmSessionDetailsJob(engine);
  const sessions = sessionDetailsJob(engine, llmSessions);
  const wakeAll = (): void => {
    for (const job of [rules, sessions]) background.wakeAfter(job, WAKE_DELAY_MS.rules);
    for (const job of [llm, llmSessions]) background.wakeAfter(job, WAKE_DELAY_MS.llm);
  };
  wakeAll();
  for (const name of ["messages_recorded", "forgotten"] as const) events.on(name, wakeAll);
  // The timer is needed because this process gets no event when a session closes or when a hook writes.
  const timer = setInterval(wakeAll, Math.min(HOUR, sessionGapMs(engine.config) / 3)).unref();
  background.onStop(() => clearInterval(timer));
}
