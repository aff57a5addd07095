import { existsSync, writeSync } from "node:fs";
import { sessionStartSource } from "../clients/session-start.js";
import { endsWithReply, replyEnding } from "../clients/transcript-tail.js";
import type { Config } from "../core/config.js";
import { loadConfig } from "../core/config-file.js";
import { invalidArgument } from "../core/errors.js";
import { type Fields, isFields, text } from "../core/fields.js";
import { checkedOutBranch } from "../core/git.js";
import { absolutePath, type Home } from "../core/home.js";
import { log } from "../core/log.js";
import { projectOf } from "../core/project.js";
import type { Memory } from "../memory.js";
import { parseJson } from "../text/message-text.js";
import { handOver, type UnfinishedWork } from "./hand-over.js";
import { withMemory } from "./with-memory.js";

/** The maximum time for which a hook keeps the agent waiting. */
const HOOK_TIMEOUT_MS = 3000;
/** The timeout after the agent has compacted its context. It can be longer, because the user has just waited
 *  far longer for the compaction. */
const AFTER_COMPACTION_TIMEOUT_MS = 8000;
/** After compacting its context, the agent gets a digest of the conversation. This much of
 *  `AFTER_COMPACTION_TIMEOUT_MS` may be spent on importing the transcript before the digest is made. */
const IMPORT_BEFORE_DIGEST_MS = 3000;
/** The time for recording after the hook has answered. Claude Code allows a hook only 1.5 seconds at the end
 *  of a session. */
const RECORDING_TIMEOUT_MS = 800;

/** A session that is resumed or forked still has the briefing from its original start. */
const ALREADY_BRIEFED_SOURCES = ["resume", "fork"];

/** Handles one hook event from stdin: prints any context for the agent, and then imports the agent's
 *  transcript. Work that does not finish in time is handed to another process. */
export async function runHook(home: Home): Promise<void> {
  let transcripts: string[] = [];
  let pendingReply: UnfinishedWork["pendingReply"];
  let hasForgotten = false;
  const warnings: string[] = [];
  // Exiting in the middle of an import is safe, because the next process continues where this one stopped.
  const handOverAndExit = async (): Promise<void> => {
    await handOver(home, { transcripts, pendingReply, hasForgotten });
    process.exit();
  };
  const deadline = setTimeout(handOverAndExit, HOOK_TIMEOUT_MS).unref();

  const event = await readEvent();
  transcripts = [event.transcript_path, event.agent_transcript_path]
    .flatMap((path) => text(path) ?? [])
    .map(absolutePath)
    .filter((path) => existsSync(path));
  pendingReply = replyInEvent(event);
  const source = sessionStartSource(event);
  if (source === "compact") {
    clearTimeout(deadline);
    setTimeout(handOverAndExit, AFTER_COMPACTION_TIMEOUT_MS).unref();
  }
  const savedConfig = await loadConfig(home.config, process.env, { toRecord: true });
  // Semantic search is switched off, because loading its model would take most of the hook's time.
  const config = { ...savedConfig, semantic: { min_similarity: savedConfig.semantic.min_similarity } };
  const folder = text(event.cwd);
  const project = folder && projectOf(folder);

  await withMemory(
    async (memory) => {
      memory.on("forgotten", () => {
        hasForgotten = true;
      });
      const record = async (signal?: AbortSignal): Promise<void> => {
        const {
          failures,
          interrupted,
          warnings: importWarnings,
        } = await memory.import(transcripts, { may_be_empty: true, signal });
        for (const { path, error } of failures) log("warn", error, { path });
        if (!interrupted) transcripts = [];
        warnings.push(...importWarnings);
      };
      // The digest is made from the archive, so the transcript is imported first.
      if (source === "compact") await record(AbortSignal.timeout(IMPORT_BEFORE_DIGEST_MS));
      const additionalContext = await contextForEvent(memory, config, event, source, transcripts.length > 0);
      const output = { hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext } };
      if (additionalContext) writeSync(1, `${JSON.stringify(output)}\n`);
      setTimeout(handOverAndExit, RECORDING_TIMEOUT_MS).unref();
      // This check comes before the import. Otherwise, a reply that arrived between the import and the check
      // would be missed.
      if (pendingReply && endsWithReply(pendingReply.path, pendingReply.ending)) pendingReply = undefined;
      await record();
      warn(warnings, !additionalContext);
      // Wiping expired text from the database's files can take seconds, so another process does it.
      if (hasForgotten) await handOverAndExit();
    },
    { home: home.folder, checked: config, project },
  );
  if (pendingReply) await handOverAndExit();
}

/** Logs warnings, and shows them to the user as a `systemMessage`, which the model does not see. Clients read
 *  only one JSON object from stdout, so the message is skipped if the hook has printed context already. */
function warn(warnings: readonly string[], isStdoutFree: boolean): void {
  for (const warning of warnings) log("warn", warning);
  if (isStdoutFree && warnings.length > 0)
    writeSync(1, `${JSON.stringify({ systemMessage: `Carryover: ${warnings.join(" ")}` })}\n`);
}

/** Returns the reply that Claude Code and Codex include in the event at the end of a turn. The reply may
 *  reach the transcript only after the hook has run. */
function replyInEvent(event: Fields): UnfinishedWork["pendingReply"] {
  const reply = text(event.last_assistant_message);
  const path = text(
    event.hook_event_name === "SubagentStop" ? event.agent_transcript_path : event.transcript_path,
  );
  return reply && path ? { path: absolutePath(path), ending: replyEnding(reply) } : undefined;
}

async function readEvent(): Promise<Fields> {
  const chunks: Buffer[] = [];
  for await (const chunk of process.stdin) chunks.push(chunk);
  const event = parseJson(
    Buffer.concat(chunks)
      .toString()
      .replace(/^\ufeff/, ""),
  );
  if (isFields(event)) return event;
  throw invalidArgument(
    'The hook expects an event of a coding agent, as a JSON object on stdin. "carryover install" ' +
      "sets an agent up to send one.",
  );
}

/** Returns the text to add to the agent's context for an event, if there is any. `source` says why the
 *  session started, such as "resume" or "compact". `isPartial` says that some of the transcript is not
 *  imported yet. */
async function contextForEvent(
  memory: Memory,
  { capture }: Config,
  event: Fields,
  source: string | undefined,
  isPartial: boolean,
): Promise<string | undefined> {
  const name = event.hook_event_name;
  const id = text(event.session_id);
  if (name === "UserPromptSubmit" && capture.prompt_matches)
    return memory.promptMatches(text(event.prompt) ?? "", id ?? "");
  if (name === "PostToolUseFailure" && capture.known_errors && event.is_interrupt !== true)
    return memory.knownError({ output: text(event.error) ?? "", conversation_id: id });
  if (!source || !capture.briefing || ALREADY_BRIEFED_SOURCES.includes(source)) return undefined;
  if (source === "compact" && id) return memory.afterCompaction(id, { partial: isPartial });
  // The branch is read from the working folder, because a worktree is on a different branch than its
  // project's folder.
  const folder = text(event.cwd);
  return memory.briefing({ branch: folder && checkedOutBranch(folder) });
}
