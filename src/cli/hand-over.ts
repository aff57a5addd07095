// What a hook has no time for is left to a process that the agent does not wait for.
import { endsWithReply } from "../clients/transcript-tail.js";
import { pause } from "../core/clock.js";
import { loadConfig } from "../core/config-file.js";
import type { Home } from "../core/home.js";
import { MAIN } from "../core/package.js";
import { withMemory } from "./with-memory.js";

export interface Unfinished {
  transcripts: string[];
  /** A reply that the client has announced, and has not written to its transcript yet. */
  awaited?: { path: string; ending: string } | undefined;
  /** Whether expired text was forgotten, and is still to be cleared out of the database's files. */
  hasForgotten?: boolean;
}

/** It holds words of a reply, and other users can read a process's arguments but not its environment. */
const VARIABLE = "CARRYOVER_UNFINISHED";
/** A transcript lags by a fraction of a second. The rest is for a machine under load. */
const WAIT_MILLISECONDS = 10_000;
const POLL_MILLISECONDS = 100;

export async function handOver(home: Home, unfinished: Unfinished): Promise<void> {
  if (unfinished.transcripts.length === 0 && !unfinished.awaited && !unfinished.hasForgotten) return;
  const { spawn } = await import("node:child_process");
  spawn(process.execPath, [MAIN, "hook", "--home", home.folder, "--finish"], {
    env: { ...process.env, [VARIABLE]: JSON.stringify(unfinished) },
    detached: true,
    windowsHide: true,
    stdio: "ignore",
  }).unref();
}

/** Runs in the process that `handOver` starts. */
export async function finishRecording(home: Home): Promise<void> {
  const { transcripts = [], awaited }: Partial<Unfinished> = JSON.parse(process.env[VARIABLE] ?? "{}");
  const deadline = Date.now() + WAIT_MILLISECONDS;
  while (awaited && !endsWithReply(awaited.path, awaited.ending) && Date.now() < deadline)
    await pause(POLL_MILLISECONDS);
  const paths = [...new Set(awaited ? [...transcripts, awaited.path] : transcripts)];
  const checked = await loadConfig(home.config, process.env, { toRecord: true });
  await withMemory((memory) => memory.import(paths, { may_be_empty: true }), { home: home.folder, checked });
}
