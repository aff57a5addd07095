import { statSync } from "node:fs";
import type { Engine } from "../archive/engine.js";
import { inspectCheckout, registerCheckout } from "../archive/project-identity.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { logError } from "../core/log.js";
import { projectOf } from "../core/project.js";
import { type Conversation, LOCAL_SPACE } from "../core/types.js";
import type { Format, Sink, Thread } from "../importers/format.js";
import { claudeCode } from "../importers/formats/claude-code.js";
import { codex } from "../importers/formats/codex.js";
import { findInputs } from "../importers/inputs.js";
import { parseRawRecord, readRawRecords } from "../importers/records.js";
import { updateConversation } from "../store/conversations.js";
import { setBranchFrom } from "../store/messages.js";
import { joinProjects } from "../store/projects.js";
import { parseTime } from "../text/time.js";

// Archives of format 1 stored no git branches or remotes, and did not mark the conversations that an agent
// had started. This file recovers those details from a conversation's transcript and from its project's
// folder, if they are still on disk.

const FORMATS_WITH_BRANCHES = [claudeCode, codex];

interface BranchChange {
  timestamp: number;
  branch: string;
}

interface TranscriptDetails {
  changes: BranchChange[];
  /** The details that the transcript gives for the conversation. */
  thread: Partial<Thread>;
}

/** Recovers the missing details of one conversation. A transcript that is missing or unreadable is
 *  skipped. */
export async function recoverFromTranscript(
  engine: Engine,
  conversation: Conversation,
  signal: AbortSignal,
): Promise<void> {
  const { store } = engine;
  const { key, id, project, source, source_path } = conversation;
  if (store.space !== LOCAL_SPACE) return;
  const format = FORMATS_WITH_BRANCHES.find(({ name }) => name === source);
  const reading = format && source_path ? readTranscript(format, source_path, id, signal) : undefined;
  const details = await reading?.catch((error: unknown) => {
    logError(error, { path: source_path }, engine.logger);
  });
  const { delegated, parent_id, remote } = details?.thread ?? {};
  // The project of an imported conversation is resolved again, because it may be a worktree that had been
  // deleted. A project that a caller named is kept.
  const repository = project && source ? projectOf(project) : project;
  const checkout = repository ? inspectCheckout(repository, remote) : undefined;
  const isRepository = checkout && (checkout.remote ?? checkout.fingerprint) !== null;
  if (signal.aborted || (!details && !isRepository && repository === project)) return;

  const sanitizer = new Sanitizer(engine);
  await store.write(async (within) => {
    if (delegated) await updateConversation(within, key, { delegated: 1 });
    if (delegated && parent_id && parent_id !== id && !conversation.parent_id)
      await updateConversation(within, key, { parent_id: sanitizer.text(parent_id) });
    const resolvedProject = checkout && (await registerCheckout(within, checkout));
    if (project && resolvedProject && repository !== project && resolvedProject !== project)
      await joinProjects(within, project, resolvedProject);
    for (const { timestamp, branch } of details?.changes ?? [])
      await setBranchFrom(within, key, timestamp, sanitizer.text(branch));
  });
}

async function readTranscript(
  format: Format,
  path: string,
  conversationId: string,
  signal: AbortSignal,
): Promise<TranscriptDetails | undefined> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const changes: BranchChange[] = [];
  const threadDetails: Partial<Thread> = {};
  let currentThreadId = "";
  const sink: Sink = {
    thread(thread) {
      currentThreadId = thread.id;
      if (currentThreadId !== conversationId) return;
      threadDetails.delegated ||= thread.delegated;
      threadDetails.parent_id ??= thread.parent_id;
      threadDetails.remote ??= thread.remote;
    },
    add({ branch, time }) {
      if (!branch || currentThreadId !== conversationId || branch === changes.at(-1)?.branch) return;
      const timestamp = parseTime(String(time), "UTC");
      if (timestamp !== undefined) changes.push({ timestamp, branch });
    },
    usage() {},
    problem() {},
  };

  const context = { path, state: {}, sink };
  const { inputs, close } = await findInputs(path);
  try {
    for (const input of inputs) {
      for await (const raws of readRawRecords(input, "lines")) {
        if (signal.aborted) return undefined;
        for (const record of raws.flatMap((raw) => parseRawRecord(raw).records)) format.read(record, context);
      }
    }
  } finally {
    close();
  }
  return { changes, thread: threadDetails };
}
