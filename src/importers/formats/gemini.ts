import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { parseJson, toolCall } from "../../text/message-text.js";
import { withoutElements } from "../entries.js";
import type { Format, Reading } from "../format.js";

const withoutInjected = withoutElements("session_context", "hook_context");

/** When Gemini CLI compresses a conversation, it logs the summary as the user's message, then this as the
 *  model's, and then the messages that it keeps, under new ids. */
export const COMPRESSION_REPLY = "Got it. Thanks for the additional context!";
/** The model that writes the summary may put its notes before it, and a code fence around it. */
const SUMMARY = /^(?:```\w*\s*)?<(?:scratchpad|state_snapshot)>[\s\S]*<\/state_snapshot>\s*(?:```\s*)?$/;
const RECORD_KEYS = ["sessionId", "type", "$set", "$patch", "$rewindTo"];

function partsText(content: unknown): string {
  const parts = list([content].flat().map((part) => (typeof part === "string" ? { text: part } : part)));
  return parts
    .flatMap((part) =>
      part.thought ? [] : (text(part.text) ?? (part.inlineData || part.fileData ? "[image]" : [])),
    )
    .join("\n");
}

function resultText(result: unknown): string {
  const responses = list(result).map((part) => fields(fields(part.functionResponse).response));
  const texts = responses.map(
    (it) => text(it.output) ?? text(it.error) ?? (Object.keys(it).length > 0 ? JSON.stringify(it) : ""),
  );
  return [...texts, partsText(result)].filter(Boolean).join("\n");
}

/** A log names its project only by a hash. The folder above `chats` has a file with the path. */
function projectFolder(path: string): string | undefined {
  const marker = join(path.replace(/[\\/]chats[\\/].*$/, ""), ".project_root");
  return marker !== join(path, ".project_root") && existsSync(marker)
    ? readFileSync(marker, "utf8").trim()
    : undefined;
}

/** What the model really replied is logged as a string, and this reply as a list of parts. */
function isCompressionReply({ type, content }: Fields): boolean {
  return type === "gemini" && Array.isArray(content) && partsText(content) === COMPRESSION_REPLY;
}

/** Whether a user's message is one that Gemini CLI wrote itself. */
function isGenerated(content: string): boolean {
  return content === "System: Please continue." || SUMMARY.test(content);
}

/** A reply is logged again as its calls run, so its text, its calls and their results each have an id. */
function readMessage(message: Fields, { state, out }: Reading): void {
  const id = `${state.id} ${text(message.id) ?? digest(message)}`;
  const time = message.timestamp;
  const content = partsText(message.displayContent ?? message.content);
  if (message.type === "user" && !isGenerated(content))
    out.add({ id, time, role: "user", content: withoutInjected(content) });
  if (message.type !== "gemini" || isCompressionReply(message)) return;

  const reply = {
    time,
    role: "assistant",
    reply: id,
    model: text(message.model) ?? null,
    usage: isFields(message.tokens) ? message.tokens : null,
  } as const;
  out.add({ id, content, ...reply });
  const calls = list(message.toolCalls).map((call, index) => ({
    call,
    callId: text(call.id) ?? `${message.id}-${index}`,
  }));
  for (const { call, callId } of calls)
    out.add({
      id: `${id} ${callId}`,
      content: "",
      tool_calls: [toolCall(callId, call.name, call.args)],
      ...reply,
    });
  for (const { call, callId } of calls.filter((each) => each.call.result)) {
    const result = {
      content: resultText(call.result),
      tool_call_id: callId,
      is_error: call.status === "error",
    };
    out.add({ id: `${id} ${callId} result`, time: call.timestamp, role: "tool", ...result });
  }
}

export const gemini: Format = {
  name: "gemini",

  recognises: (record) =>
    typeof record.sessionId === "string" && ("projectHash" in record || "startTime" in record),

  read(record, reading) {
    const { path, state, out } = reading;
    if (text(record.sessionId)) {
      const above = basename(dirname(path));
      const subagent = record.kind === "subagent";
      Object.assign(state, {
        id: record.sessionId,
        subagent: subagent ? "yes" : undefined,
        folder: projectFolder(path) ?? text([record.directories].flat()[0]),
        parent: subagent && basename(dirname(dirname(path))) === "chats" ? above : undefined,
      });
    }
    if (!state.id) return false;
    const patch = isFields(record.$set) ? record.$set : record;
    // A subagent's summary is its answer, and no title.
    out.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title: state.subagent ? undefined : text(patch.summary),
    });
    // The copies that follow a compression end at the first record that is no message.
    if (isCompressionReply(record)) state.copying = "yes";
    if (!record.type) state.copying = undefined;
    const messages = record.type ? [record] : list(patch.messages);
    if (!state.copying) for (const message of messages) readMessage(message, reading);
    return RECORD_KEYS.some((key) => key in record);
  },

  rewinds() {
    const offsets = new Map<string, number>();
    return (line, offset) => {
      const id = /^\{"id": ?"([^"]+)"/.exec(line.toString("latin1", 0, 100))?.[1];
      if (id && !offsets.has(id)) offsets.set(structuredClone(id), offset);
      return !id && line.includes("$rewindTo")
        ? offsets.get(String(fields(parseJson(line.toString())).$rewindTo))
        : undefined;
    };
  },
};
