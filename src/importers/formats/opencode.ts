import { dirname } from "node:path";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage, type EntryBase } from "../entries.js";
import type { Entry, Format, ReadContext } from "../format.js";
import { elementText, splitBlocks, withoutElements } from "../machine-text.js";
import { readSideFile } from "../side-files.js";

// Reads the records that databases/opencode.ts makes from a session. A fork copies messages with new ids but
// with their original times, so a message is identified by its time and by the request that it follows.

/** Matches the title of an unnamed session, such as "New session - 2026-01-05T10:00:00.000Z". */
const PLACEHOLDER_TITLE = /^(?:New|Child) session - \d{4}-\d\d-\d\dT[\d:.]+Z$/;
const withoutInjected = withoutElements("system-reminder");

export const opencode: Format = {
  name: "opencode",

  recognizes: (record) => record.type === "opencode_session" && text(record.id) !== undefined,

  read(record, context) {
    if (opencode.recognizes(record)) {
      readHeader(record, context);
      return true;
    }
    if (record.type !== "opencode_message") return false;
    const [message = {}, ...parts] = list(record.content);
    const base = { time: record.time, undone: record.undone === true };
    if (message.role === "user") readPrompt(parts, base, context);
    else if (message.role !== "assistant")
      context.sink.problem("is a message of neither the user nor the assistant");
    // A reply that is marked as a summary comes from a compaction, and is skipped.
    else if (message.summary !== true) readReply(message, parts, base, context);
    return true;
  },
};

function readHeader(record: Fields, { state, sink }: ReadContext): void {
  const id = String(record.id);
  const parent_id = text(record.parent_id);
  const title = text(record.title);
  // Subagents that start together can have the same request at the same time, so the ids of a subagent's
  // entries also depend on its session's id.
  state.scope = parent_id ? id : undefined;
  state.request = id;
  sink.thread({
    id,
    parent_id,
    delegated: parent_id !== undefined,
    title: PLACEHOLDER_TITLE.test(title ?? "") ? undefined : title,
    folder: text(record.directory),
    request_times: Array.isArray(record.times) ? record.times.map(Number) : undefined,
  });
}

function readPrompt(
  parts: readonly Fields[],
  base: Omit<EntryBase, "id">,
  { state, sink }: ReadContext,
): void {
  const blocks = parts.flatMap((part) => typedTextOf(part) || []);
  state.request = shortHash(state.scope, base.time, blocks[0]);
  if (blocks.length > 0) addUserMessage(sink, splitBlocks(blocks), { ...base, id: state.request });
}

function typedTextOf(part: Fields): string | undefined {
  if (part.synthetic || part.ignored) return undefined;
  if (part.type === "text") return withoutInjected(text(part.text) ?? "");
  if (part.type === "subtask") return text(part.prompt);
  if (part.type !== "file") return undefined;
  if (String(part.mime).startsWith("image/")) return "[image]";
  return text(part.filename) ? `[file: ${part.filename}]` : "[file]";
}

/** Reads a reply, which is one call of the model. OpenCode fills in its parts as it streams and as its tools
 *  run. */
function readReply(
  message: Fields,
  parts: readonly Fields[],
  base: Omit<EntryBase, "id">,
  { path, state, sink }: ReadContext,
): void {
  const id = shortHash(state.request, base.time);
  const isComplete = fields(message.time).completed !== undefined;
  const reply = {
    ...base,
    role: "assistant",
    reply: id,
    model: text(message.modelID) ?? null,
    usage: isComplete && isFields(message.tokens) ? message.tokens : null,
    finish_reason: text(fields(message.error).name) ?? text(message.finish) ?? null,
  } as const;
  const texts = parts.filter(({ type, synthetic, ignored }) => type === "text" && !synthetic && !ignored);
  for (const [index, part] of texts.entries())
    sink.add({ ...reply, id: `${id} text ${index}`, content: text(part.text)?.trim() ?? "" });

  const calls = parts
    .filter(({ type }) => type === "tool")
    .map((part, index) => ({
      entryId: `${id} call ${index}`,
      callId: text(part.callID) ?? `${id}-${index}`,
      name: part.tool,
      run: fields(part.state),
    }))
    // The arguments of a pending call have not arrived yet.
    .filter(({ run }) => run.status !== "pending");
  for (const { entryId, callId, name, run } of calls)
    sink.add({ ...reply, id: entryId, content: "", tool_calls: [toolCall(callId, name, run.input)] });
  for (const { entryId, callId, run } of calls.filter((call) => call.run.status !== "running")) {
    sink.add({
      id: `${entryId} result`,
      time: fields(run.time).end,
      undone: base.undone,
      role: "tool",
      tool_call_id: callId,
      ...readResult(run, dirname(dirname(path))),
    });
  }
}

/** Returns the result of a tool call. OpenCode marks a failed command as completed too, so the exit code
 *  decides. That code is null if the command was stopped or timed out. A subagent's report is unwrapped from
 *  its <task_result> element. */
function readResult(run: Fields, dataFolder: string): Pick<Entry, "content" | "is_error"> {
  const { exit, outputPath, sessionId, output: partial } = fields(run.metadata);
  if (run.status === "error")
    return { content: [text(run.error), text(partial)].filter(Boolean).join("\n"), is_error: true };
  const saved = text(outputPath) && readSideFile(dataFolder, "tool-output", String(outputPath));
  const fullOutput = saved || (text(run.output) ?? "");
  const output = (sessionId ? elementText(fullOutput, "task_result") : undefined) ?? fullOutput;
  const hasFailed = typeof exit === "number" && exit !== 0;
  return {
    content: hasFailed ? `Exit code ${exit}\n${output}` : output,
    is_error: hasFailed || exit === null,
  };
}
