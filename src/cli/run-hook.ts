import { existsSync, writeSync } from "node:fs";
import { sessionStartSource } from "../clients/session-start.js";
import type { Config } from "../core/config.js";
import { loadConfig } from "../core/config-file.js";
import { invalidArgument } from "../core/errors.js";
import { type Fields, isFields, text } from "../core/fields.js";
import { absolutePath, type Home } from "../core/home.js";
import { log } from "../core/log.js";
import { MAIN } from "../core/package.js";
import { projectOf } from "../core/project.js";
import type { Memory } from "../memory.js";
import { parseJson } from "../text/message-text.js";
import { withMemory } from "./with-memory.js";

/** The most that the agent waits, and the part of it that recording may take. Claude Code itself allows
 *  1.5 seconds at a session's end. */
const MILLISECONDS = { whole: 3000, recording: 800 };

export async function runHook(home: Home): Promise<void> {
  let transcripts: string[] = [];
  // An import can stop at any moment, so what is left is handed to a process that nobody waits for.
  const handOver = async (): Promise<void> => {
    const { spawn } = await import("node:child_process");
    const options = {
      env: { ...process.env, CARRYOVER_HOME: home.folder },
      detached: true,
      windowsHide: true,
    };
    if (transcripts.length > 0)
      spawn(process.execPath, [MAIN, "import", ...transcripts], { ...options, stdio: "ignore" });
    process.exit();
  };
  setTimeout(handOver, MILLISECONDS.whole).unref();

  const event = await readEvent();
  transcripts = [event.transcript_path, event.agent_transcript_path]
    .flatMap((path) => text(path) ?? [])
    .map(absolutePath)
    .filter((path) => existsSync(path));
  const loaded = await loadConfig(home.config);
  // Loading a model would take most of the time that a hook has.
  const config = { ...loaded, semantic: { min_similarity: loaded.semantic.min_similarity } };
  const folder = text(event.cwd);
  const project = folder && projectOf(folder);

  await withMemory(
    async (memory) => {
      const additionalContext = await recall(memory, config, event, project);
      const output = { hookSpecificOutput: { hookEventName: event.hook_event_name, additionalContext } };
      if (additionalContext) writeSync(1, `${JSON.stringify(output)}\n`);
      setTimeout(handOver, MILLISECONDS.recording).unref();
      const { failures } = await memory.import(transcripts, { may_be_empty: true });
      for (const { path, error } of failures) log("warn", error, { path });
      transcripts = [];
    },
    { home: home.folder, config, project },
  );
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
  throw invalidArgument("The hook expects one of Claude Code's events, as a JSON object on stdin.");
}

async function recall(
  memory: Memory,
  { capture }: Config,
  event: Fields,
  project: string | undefined,
): Promise<string | undefined> {
  const name = event.hook_event_name;
  const id = text(event.session_id);
  if (name === "UserPromptSubmit" && capture.prompt_matches)
    return memory.promptMatches(text(event.prompt) ?? "", id ?? "");
  const source = sessionStartSource(event);
  // A resumed conversation still has the briefing that it started with.
  if (!source || !capture.briefing || source === "resume") return undefined;
  return memory.briefing({ project, compacted_id: source === "compact" ? id : undefined });
}
