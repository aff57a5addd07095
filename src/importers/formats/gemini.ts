import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { parseJson, toolCall } from "../../text/message-text.js";
import { withoutElements } from "../entries.js";
import type { Format, Reading } from "../format.js";

const withoutInjected = withoutElements("session_context");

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

/** A reply is logged again as its calls run, so its text, its calls and their results each have an id. */
function readMessage(message: Fields, { state, out }: Reading): void {
  const id = `${state.id} ${text(message.id) ?? digest(message)}`;
  const time = message.timestamp;
  const content = partsText(message.displayContent ?? message.content);
  if (message.type === "user" && content !== "System: Please continue.")
    out.add({ id, time, role: "user", content: withoutInjected(content) });
  if (message.type !== "gemini") return;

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
    for (const message of record.type ? [record] : list(patch.messages)) readMessage(message, reading);
    return ["sessionId", "type", "$set", "$rewindTo"].some((key) => key in record);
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
