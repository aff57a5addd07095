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
import { handOver, type Unfinished } from "./hand-over.js";
import { withMemory } from "./with-memory.js";

/** The most that the agent waits, and the parts of it that recording may take. Claude Code itself allows
 *  1.5 seconds at a session's end. A compaction has just taken far longer than the digest can. */
const MILLISECONDS = { whole: 3000, afterCompaction: 8000, recording: 800, beforeDigest: 3000 };

/** A conversation that starts for one of these reasons still has the briefing that it began with. */
const ALREADY_BRIEFED = ["resume", "fork"];

export async function runHook(home: Home): Promise<void> {
  let transcripts: string[] = [];
  let awaited: Unfinished["awaited"];
  let hasForgotten = false;
  const warnings: string[] = [];
  // An import can stop at any moment, and another process can go on from there.
  const leave = async (): Promise<void> => {
    await handOver(home, { transcripts, awaited, hasForgotten });
    process.exit();
  };
  const deadline = setTimeout(leave, MILLISECONDS.whole).unref();

  const event = await readEvent();
  transcripts = [event.transcript_path, event.agent_transcript_path]
    .flatMap((path) => text(path) ?? [])
    .map(absolutePath)
    .filter((path) => existsSync(path));
  awaited = announcedReply(event);
  const source = sessionStartSource(event);
  if (source === "compact") {
    clearTimeout(deadline);
    setTimeout(leave, MILLISECONDS.afterCompaction).unref();
  }
  const loaded = await loadConfig(home.config, process.env, { toRecord: true });
  // Loading a model would take most of the time that a hook has.
  const config = { ...loaded, semantic: { min_similarity: loaded.semantic.min_similarity } };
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
          warnings: found,
        } = await memory.import(transcripts, { may_be_empty: true, signal });
        for (const { path, error } of failures) log("warn", error, { path });
        if (!interrupted) transcripts = [];
        warnings.push(...found);
      };
      // The digest is made from the archive, so that is brought up to date first.
      if (source === "compact") await record(AbortSignal.timeout(MILLISECONDS.beforeDigest));
      const additionalContext = await recall(memory, config, event, source, transcripts.length > 0);
      const output = { hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext } };
      if (additionalContext) writeSync(1, `${JSON.stringify(output)}\n`);
      setTimeout(leave, MILLISECONDS.recording).unref();
      // This is looked at before the transcript is read, so that a reply which arrives in between is not missed.
      if (awaited && endsWithReply(awaited.path, awaited.ending)) awaited = undefined;
      await record();
      warn(warnings, !additionalContext);
      // Clearing expired text out of the database's files can take seconds.
      if (hasForgotten) await leave();
    },
    { home: home.folder, checked: config, project },
  );
  if (awaited) await leave();
}

/** The clients show a `systemMessage` to the user and not to the model. They read only one object from stdout. */
function warn(warnings: readonly string[], isStdoutFree: boolean): void {
  for (const warning of warnings) log("warn", warning);
  if (isStdoutFree && warnings.length > 0)
    writeSync(1, `${JSON.stringify({ systemMessage: `Carryover: ${warnings.join(" ")}` })}\n`);
}

/** At the end of a turn, Claude Code and Codex give its reply, which may reach the transcript only afterwards. */
function announcedReply(event: Fields): Unfinished["awaited"] {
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
  throw invalidArgument("The hook expects an event of a coding agent, as a JSON object on stdin.");
}

async function recall(
  memory: Memory,
  { capture }: Config,
  event: Fields,
  source: string | undefined,
  partial: boolean,
): Promise<string | undefined> {
  const name = event.hook_event_name;
  const id = text(event.session_id);
  if (name === "UserPromptSubmit" && capture.prompt_matches)
    return memory.promptMatches(text(event.prompt) ?? "", id ?? "");
  if (name === "PostToolUseFailure" && capture.known_errors && event.is_interrupt !== true)
    return memory.knownError({ output: text(event.error) ?? "", conversation_id: id });
  if (!source || !capture.briefing || ALREADY_BRIEFED.includes(source)) return undefined;
  if (source === "compact" && id) return memory.afterCompaction(id, { partial });
  // A worktree has a branch of its own, which its project's folder does not show.
  const folder = text(event.cwd);
  return memory.briefing({ branch: folder && checkedOutBranch(folder) });
}
