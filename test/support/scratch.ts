import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { inject, onTestFinished } from "vitest";
import { stringify } from "yaml";
import { Memory } from "../../src/index.js";
import { captureLog } from "./log.js";
import { newDatabase } from "./postgres.js";
import { shortPause } from "./time.js";

/** A new empty folder inside the tests' scratch home. */
export function scratch() {
  return mkdtempSync(join(homedir(), "scratch-"));
}

export function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

const databases = new Map();

/** In the project that runs on PostgreSQL, each home has a database of its own. */
export function withStore(home, settings) {
  const cluster = inject("postgres");
  if (!cluster) return settings;
  if (!databases.has(home)) databases.set(home, newDatabase(cluster));
  return { store: { url: databases.get(home) }, ...settings };
}

/** A new CARRYOVER_HOME, with these settings if any. */
export function newHome(given?) {
  const home = scratch();
  const settings = withStore(home, given);
  if (settings) write(join(home, "config.yaml"), stringify(settings));
  return home;
}

/** The engine in this process, on a real archive, with a clock that the test moves and short pauses. */
export async function openMemory(settings = {}, home = scratch()) {
  const time = { now: Date.parse("2025-06-02T09:00:00Z") };
  const { logger, log } = captureLog();
  const config = withStore(home, settings);
  const memory = await Memory.open({ home, config, clock: () => time.now, pause: shortPause, logger });
  onTestFinished(() => memory.close({ wait: false }));
  return { memory, time, home, log };
}
