import { silence } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { HOUR } from "../core/clock.js";
import { extraction } from "./extraction.js";
import { sessionDescribingWithLlm } from "./llm-session-details.js";
import { sessionDescribing } from "./session-details.js";

/** Turns that come close together are read in one go, and none waits for this. */
const GATHERING_MILLISECONDS = { rules: 500, llm: 3000 };

/** Has the knowledge kept up to date in the background: now, after writes, and as time passes. */
export function startWorkers(engine: Engine): void {
  const { background, events } = engine;
  const rules = extraction(engine, "extracted_count");
  const llm = extraction(engine, "llm_extracted_count");
  const llmSessions = sessionDescribingWithLlm(engine);
  const sessions = sessionDescribing(engine, llmSessions);
  const wakeAll = (): void => {
    for (const job of [rules, sessions]) background.wakeAfter(job, GATHERING_MILLISECONDS.rules);
    for (const job of [llm, llmSessions]) background.wakeAfter(job, GATHERING_MILLISECONDS.llm);
  };
  wakeAll();
  for (const name of ["messages_recorded", "forgotten"] as const) events.on(name, wakeAll);
  // Sessions close, and hooks write, with no event in this process.
  const timer = setInterval(wakeAll, Math.min(HOUR, silence(engine.config) / 3)).unref();
  background.onStop(() => clearInterval(timer));
}
