import { statSync } from "node:fs";
import { Admission } from "../archive/admit.js";
import type { Engine } from "../archive/engine.js";
import { logError } from "../core/log.js";
import { type Conversation, LOCAL_SPACE } from "../core/types.js";
import type { Format, Sink } from "../importers/format.js";
import { claudeCode } from "../importers/formats/claude-code.js";
import { codex } from "../importers/formats/codex.js";
import { findInputs } from "../importers/inputs.js";
import { pieces, readPiece } from "../importers/records.js";
import { updateConversation } from "../store/conversations.js";
import { setBranchFrom } from "../store/messages.js";
import { parseTime } from "../text/time.js";

// Format 1 kept no git branches, and did not note which conversations an agent had started. Where a
// conversation's transcript is still on disk, both are read from it.

const WITH_BRANCHES = [claudeCode, codex];

interface BranchChange {
  timestamp: number;
  branch: string;
}

/** A transcript that is gone or cannot be read leaves its conversation as it is. */
export async function recoverBranches(
  engine: Engine,
  conversation: Conversation,
  signal: AbortSignal,
): Promise<void> {
  const { store } = engine;
  const { source, source_path } = conversation;
  const format = WITH_BRANCHES.find(({ name }) => name === source);
  if (!format || !source_path || store.space !== LOCAL_SPACE) return;
  const found = await readTranscript(format, source_path, conversation.id, signal).catch((error: unknown) => {
    logError(error, { path: source_path }, engine.logger);
  });
  if (!found || signal.aborted) return;
  const admission = new Admission(engine);
  await store.write(async (within) => {
    if (found.delegated) await updateConversation(within, conversation.key, { delegated: 1 });
    for (const { timestamp, branch } of found.changes)
      await setBranchFrom(within, conversation.key, timestamp, admission.text(branch));
  });
}

async function readTranscript(
  format: Format,
  path: string,
  conversationId: string,
  signal: AbortSignal,
): Promise<{ changes: BranchChange[]; delegated: boolean } | undefined> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const changes: BranchChange[] = [];
  let delegated = false;
  let current = "";
  const out: Sink = {
    thread(thread) {
      current = thread.id;
      delegated ||= current === conversationId && thread.delegated === true;
    },
    add({ branch, time }) {
      if (!branch || current !== conversationId || branch === changes.at(-1)?.branch) return;
      const timestamp = parseTime(String(time), "UTC");
      if (timestamp !== undefined) changes.push({ timestamp, branch });
    },
    usage() {},
    abandoned() {},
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
  return { changes, delegated };
}
