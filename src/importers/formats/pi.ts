import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage } from "../entries.js";
import type { Entry, Format, UndoneFinder } from "../format.js";
import { lineage } from "../lineage.js";
import { splitBlocks, withoutElements } from "../machine-text.js";

/** What OpenClaw puts before a message that came from a chat channel. */
const CHANNEL_METADATA = /^(?:[^\n]*\(untrusted[^\n]*\):\s*```json[\s\S]*?```\s*)+/;

const withoutInjected = withoutElements();

function withoutAdditions(prompt: string): string {
  return withoutInjected(prompt.replace(CHANNEL_METADATA, ""));
}

function promptBlocks({ content }: Fields): string[] {
  return [content ?? []].flat().map((block) => withoutAdditions(blocksText([block])));
}

function readMessage(message: Fields): Omit<Entry, "id"> | undefined {
  const blocks = list(message.content);
  const content = text(message.content) ?? blocksText(blocks.filter((block) => block.type !== "toolCall"));
  switch (message.role) {
    case "user":
      return { role: "user", content: withoutAdditions(content) };
    case "toolResult":
      return {
        role: "tool",
        content,
        name: text(message.toolName) ?? null,
        tool_call_id: text(message.toolCallId) ?? null,
        is_error: message.isError === true,
      };
    case "bashExecution":
      return { role: "tool", name: "bash", content: `$ ${message.command}\n${message.output ?? ""}` };
    case "assistant":
      return {
        role: "assistant",
        content,
        tool_calls: blocks
          .filter((block) => block.type === "toolCall")
          .map((call) => toolCall(text(call.id) ?? digest(call), call.name, call.arguments)),
        model: text(message.model) ?? null,
        usage: isFields(message.usage) ? message.usage : null,
        finish_reason: text(message.stopReason) ?? null,
      };
    default:
      return undefined;
  }
}

/** pi's session logs, which OpenClaw writes too. */
export const pi: Format = {
  name: "pi",

  recognizes: ({ type, id, cwd, message }) =>
    (type === "session" && typeof id === "string" && typeof cwd === "string") ||
    (type === "message" && typeof fields(message).role === "string"),

  read(record, reading) {
    const { path, state, out, undone } = reading;
    if (isInTree(record)) {
      if (text(record.parentId) !== state.tip) reading.wentBack = true;
      state.tip = text(record.id);
    }
    if (record.type === "session") {
      const parent = /([^_\\/]+)\.jsonl$/.exec(
        text(record.parentSession) ?? text(record.branchedFrom) ?? "",
      )?.[1];
      Object.assign(state, { id: text(record.id), folder: text(record.cwd), parent });
    }
    state.id ??= `pi-${digest(path)}`;
    out.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title: record.type === "session_info" ? text(record.name) : undefined,
    });
    if (record.type !== "message") return typeof record.type === "string" && !record.message;
    const message = fields(record.message);
    const said = message.model === "delivery-mirror" ? undefined : readMessage(message);
    if (!said) return isFields(record.message);
    // Entry ids are missing from old logs, and added when those are migrated. What was said when stays.
    const time = message.timestamp ?? record.timestamp;
    const id = digest(
      time ?? record.id,
      said.role,
      said.tool_call_id ?? said.tool_calls?.[0]?.id ?? said.content,
    );
    const base = { id, time: record.timestamp ?? time, undone };
    if (said.role === "user") addUserMessage(out, splitBlocks(promptBlocks(message)), base);
    else out.add({ ...base, ...said });
    return true;
  },

  findUndone,
};

function isInTree(record: Fields): boolean {
  return typeof record.id === "string" && "parentId" in record;
}

/** The entries form a tree, and what stands is the way from its root to the last of them. */
function findUndone(): UndoneFinder {
  const parents = new Map<string, string | undefined>();
  const ids = new Map<number, string>();
  let tip: string | undefined;
  let isLinked = false;
  return {
    read(record, offset) {
      if (!isInTree(record)) return;
      const parent = text(record.parentId);
      const isKnown = parent !== undefined && parents.has(parent);
      isLinked ||= isKnown;
      // An entry whose parent was on a damaged line goes on from the entry before it.
      parents.set(String(record.id), isKnown || (isLinked && !parent) ? parent : tip);
      tip = String(record.id);
      ids.set(offset, tip);
    },
    finish() {
      const standing = new Set(lineage(tip, (id) => parents.get(id)));
      if (standing.size === parents.size) return undefined;
      return (offset) => ids.has(offset) && !standing.has(ids.get(offset) ?? "");
    },
  };
}
