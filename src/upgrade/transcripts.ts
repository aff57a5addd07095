import { statSync } from "node:fs";
import type { Engine } from "../archive/engine.js";
import { inspectCheckout, settleProject } from "../archive/project-identity.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { logError } from "../core/log.js";
import { projectOf } from "../core/project.js";
import { type Conversation, LOCAL_SPACE } from "../core/types.js";
import type { Format, Sink, Thread } from "../importers/format.js";
import { claudeCode } from "../importers/formats/claude-code.js";
import { codex } from "../importers/formats/codex.js";
import { findInputs } from "../importers/inputs.js";
import { pieces, readPiece } from "../importers/records.js";
import { updateConversation } from "../store/conversations.js";
import { setBranchFrom } from "../store/messages.js";
import { joinProjects } from "../store/projects.js";
import { parseTime } from "../text/time.js";

// Format 1 kept no git branches and no remotes, and did not note which conversations an agent had started. They
// are read from a conversation's transcript and from its project's folder, where those are still on disk.

const WITH_BRANCHES = [claudeCode, codex];

interface BranchChange {
  timestamp: number;
  branch: string;
}

interface Found {
  changes: BranchChange[];
  /** As the transcript describes the conversation. */
  thread: Partial<Thread>;
}

/** A transcript that is gone or cannot be read leaves its conversation as it is. */
export async function recoverFromTranscript(
  engine: Engine,
  conversation: Conversation,
  signal: AbortSignal,
): Promise<void> {
  const { store } = engine;
  const { key, id, project, source, source_path } = conversation;
  if (store.space !== LOCAL_SPACE) return;
  const format = WITH_BRANCHES.find(({ name }) => name === source);
  const reading = format && source_path ? readTranscript(format, source_path, id, signal) : undefined;
  const found = await reading?.catch((error: unknown) => {
    logError(error, { path: source_path }, engine.logger);
  });
  const { delegated, parent_id, remote } = found?.thread ?? {};
  // A project that a caller named is left as it is. An import's may be a worktree that had been removed.
  const repository = project && source ? projectOf(project) : project;
  const checkout = repository ? inspectCheckout(repository, remote) : undefined;
  const isRepository = checkout && (checkout.remote ?? checkout.fingerprint) !== null;
  if (signal.aborted || (!found && !isRepository && repository === project)) return;

  const sanitizer = new Sanitizer(engine);
  await store.write(async (within) => {
    if (delegated) await updateConversation(within, key, { delegated: 1 });
    if (delegated && parent_id && parent_id !== id && !conversation.parent_id)
      await updateConversation(within, key, { parent_id: sanitizer.text(parent_id) });
    const settled = checkout && (await settleProject(within, checkout));
    if (project && settled && repository !== project && settled !== project)
      await joinProjects(within, project, settled);
    for (const { timestamp, branch } of found?.changes ?? [])
      await setBranchFrom(within, key, timestamp, sanitizer.text(branch));
  });
}

async function readTranscript(
  format: Format,
  path: string,
  conversationId: string,
  signal: AbortSignal,
): Promise<Found | undefined> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const changes: BranchChange[] = [];
  const described: Partial<Thread> = {};
  let current = "";
  const out: Sink = {
    thread(thread) {
      current = thread.id;
      if (current !== conversationId) return;
      described.delegated ||= thread.delegated;
      described.parent_id ??= thread.parent_id;
      described.remote ??= thread.remote;
    },
    add({ branch, time }) {
      if (!branch || current !== conversationId || branch === changes.at(-1)?.branch) return;
      const timestamp = parseTime(String(time), "UTC");
      if (timestamp !== undefined) changes.push({ timestamp, branch });
    },
    usage() {},
    problem() {},
  };

  const reading = { path, state: {}, out };
  const { inputs, close } = await findInputs(path);
  try {
    for (const input of inputs) {
      for await (const some of pieces(input, "lines")) {
        if (signal.aborted) return undefined;
        for (const record of some.flatMap((piece) => readPiece(piece).records)) format.read(record, reading);
      }
    }
  } finally {
    close();
  }
  return { changes, thread: described };
}
