import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { configSchema, Memory } from "../../src/index.js";

/** A new empty folder inside the tests' scratch home. */
export function scratch() {
  return mkdtempSync(join(homedir(), "scratch-"));
}

export function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** A new CARRYOVER_HOME, with these settings if any. */
export function newHome(settings?) {
  const home = scratch();
  if (settings) write(join(home, "config.yaml"), stringify(settings));
  return home;
}

/** The engine in this process, on a real archive, with a clock that the test moves. */
export async function openMemory(settings = {}, home = scratch()) {
  const time = { now: Date.parse("2025-06-02T09:00:00Z") };
  const memory = await Memory.open({ home, config: configSchema.parse(settings), clock: () => time.now });
  onTestFinished(() => memory.close());
  return { memory, time, home };
}
