// An agent waits for its hook, so the hook has little time. The hook hands any remaining work to a detached
// process, which the agent does not wait for.
import { endsWithReply } from "../clients/transcript-tail.js";
import { pause } from "../core/clock.js";
import { loadConfig } from "../core/config-file.js";
import type { Home } from "../core/home.js";
import { MAIN } from "../core/package.js";
import { withMemory } from "./with-memory.js";

/** The work that a hook hands over. */
export interface UnfinishedWork {
  /** The paths of the transcripts that are not fully imported yet. */
  transcripts: string[];
  /** A reply that the hook's event included, but that the client has not written to its transcript yet.
   *  `path` is the transcript, and `ending` is the end of the reply's text. */
  pendingReply?: { path: string; ending: string } | undefined;
  /** Whether expired text was forgotten, and must still be wiped from the database's files. */
  hasForgotten?: boolean;
}

/** The environment variable that carries the work as JSON. An argument is not used, because the JSON has text
 *  from a reply and other users can read a process's arguments. */
const WORK_VARIABLE = "CARRYOVER_UNFINISHED";
/** How long to wait for a reply to reach the transcript. That usually takes a fraction of a second, but can
 *  take much longer on a busy machine. */
const REPLY_TIMEOUT_MS = 10_000;
const POLL_INTERVAL_MS = 100;

/** Starts a detached process that finishes the work, if there is any. */
export async function handOver(home: Home, unfinished: UnfinishedWork): Promise<void> {
  if (unfinished.transcripts.length === 0 && !unfinished.pendingReply && !unfinished.hasForgotten) return;
  const { spawn } = await import("node:child_process");
  spawn(process.execPath, [MAIN, "hook", "--home", home.folder, "--finish"], {
    env: { ...process.env, [WORK_VARIABLE]: JSON.stringify(unfinished) },
    detached: true,
    windowsHide: true,
    stdio: "ignore",
  }).unref();
}

/** Finishes a hook's work. This runs in the process that `handOver` starts. */
export async function finishRecording(home: Home): Promise<void> {
  const { transcripts = [], pendingReply }: Partial<UnfinishedWork> = JSON.parse(
    process.env[WORK_VARIABLE] ?? "{}",
  );
  const deadline = Date.now() + REPLY_TIMEOUT_MS;
  while (pendingReply && !endsWithReply(pendingReply.path, pendingReply.ending) && Date.now() < deadline)
    await pause(POLL_INTERVAL_MS);
  const paths = [...new Set(pendingReply ? [...transcripts, pendingReply.path] : transcripts)];
  const checked = await loadConfig(home.config, process.env, { toRecord: true });
  await withMemory((memory) => memory.import(paths, { may_be_empty: true }), { home: home.folder, checked });
}
