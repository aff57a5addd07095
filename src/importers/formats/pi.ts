import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage } from "../entries.js";
import type { Entry, Format, UndoneFinder } from "../format.js";
import { lineage } from "../lineage.js";
import { splitBlocks, withoutElements } from "../machine-text.js";

/** Matches the metadata that OpenClaw puts before a message from a chat channel: a heading such as "Sender
 *  (untrusted metadata):" and a block of JSON. */
const CHANNEL_METADATA = /^(?:[^\n]*\(untrusted[^\n]*\):\s*```json[\s\S]*?```\s*)+/;

const withoutBriefing = withoutElements();

function withoutAdditions(prompt: string): string {
  return withoutBriefing(prompt.replace(CHANNEL_METADATA, ""));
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
          .map((call) => toolCall(text(call.id) ?? shortHash(call), call.name, call.arguments)),
        model: text(message.model) ?? null,
        usage: isFields(message.usage) ? message.usage : null,
        finish_reason: text(message.stopReason) ?? null,
      };
    default:
      return undefined;
  }
}

/** The format of the session logs of the pi agent, which OpenClaw also writes. */
export const pi: Format = {
  name: "pi",

  recognizes: ({ type, id, cwd, message }) =>
    (type === "session" && typeof id === "string" && typeof cwd === "string") ||
    (type === "message" && typeof fields(message).role === "string"),

  read(record, context) {
    const { path, state, sink, undone } = context;
    if (isInTree(record)) {
      if (text(record.parentId) !== state.tip) context.hasRewound = true;
      state.tip = text(record.id);
    }
    if (record.type === "session") {
      const parent = /([^_\\/]+)\.jsonl$/.exec(
        text(record.parentSession) ?? text(record.branchedFrom) ?? "",
      )?.[1];
      Object.assign(state, { id: text(record.id), folder: text(record.cwd), parent });
    }
    state.id ??= `pi-${shortHash(path)}`;
    sink.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title: record.type === "session_info" ? text(record.name) : undefined,
    });
    if (record.type !== "message") return typeof record.type === "string" && !record.message;
    const message = fields(record.message);
    const entry = message.model === "delivery-mirror" ? undefined : readMessage(message);
    if (!entry) return isFields(record.message);
    // Old logs have no entry ids, and gain them when pi migrates the log. The id is therefore computed from
    // the time and the content, which do not change.
    const time = message.timestamp ?? record.timestamp;
    const id = shortHash(
      time ?? record.id,
      entry.role,
      entry.tool_call_id ?? entry.tool_calls?.[0]?.id ?? entry.content,
    );
    const base = { id, time: record.timestamp ?? time, undone };
    if (entry.role === "user") addUserMessage(sink, splitBlocks(promptBlocks(message)), base);
    else sink.add({ ...base, ...entry });
    return true;
  },

  findUndone,
};

function isInTree(record: Fields): boolean {
  return typeof record.id === "string" && "parentId" in record;
}

/** Creates a finder for abandoned branches. The records form a tree, and every record that is not on the path
 *  from the root to the last record is undone. */
function findUndone(): UndoneFinder {
  const parents = new Map<string, string | undefined>();
  const ids = new Map<number, string>();
  let tip: string | undefined;
  let hasParentLinks = false;
  return {
    read(record, offset) {
      if (!isInTree(record)) return;
      const parent = text(record.parentId);
      const isParentKnown = parent !== undefined && parents.has(parent);
      hasParentLinks ||= isParentKnown;
      // A record whose parent was on a damaged line is attached to the record before it.
      parents.set(String(record.id), isParentKnown || (hasParentLinks && !parent) ? parent : tip);
      tip = String(record.id);
      ids.set(offset, tip);
    },
    finish() {
      const active = new Set(lineage(tip, (id) => parents.get(id)));
      if (active.size === parents.size) return undefined;
      return (offset) => ids.has(offset) && !active.has(ids.get(offset) ?? "");
    },
  };
}
