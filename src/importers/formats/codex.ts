import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage, type EntryBase } from "../entries.js";
import type { Entry, Format, ReaderState, Reading, UndoneFinder } from "../format.js";
import { type Rollback, undoneBy } from "../undone.js";
import { isDoubtful, isTypedEvent, promptBlocks, readNotice, splitPrompt } from "./codex-prompts.js";

/** In a fork with no turn ids, the copied lines are those that were written this soon after its header. */
const COPYING_MILLISECONDS = 250;
const ROLLBACK = "thread_rolled_back";

export const codex: Format = {
  name: "codex",

  recognizes: ({ type, payload }) =>
    isFields(payload) && (type === "session_meta" || type === "response_item"),

  read(record, reading) {
    const { path, state, out, held } = reading;
    const { type } = record;
    const payload = fields(record.payload);
    reading.held = undefined;
    if (held) readPrompt(held, reading, originBefore(record, state));
    if (isTypedEvent(record)) state.marksTyped = "yes";
    if (type === "session_meta") {
      readHeader(record, state);
      return true;
    }

    state.id ??= `codex-${digest(path)}`;
    const turn =
      type === "turn_context" || payload.type === "task_started" ? text(payload.turn_id) : undefined;
    if (turn && turn !== state.turn) Object.assign(state, { turn, chain: turn, reply: undefined });
    if (type === "turn_context")
      Object.assign(state, { folder: text(payload.cwd) ?? state.folder, model: text(payload.model) });
    if (payload.type === ROLLBACK) reading.wentBack = true;
    const usage = fields(payload.info).last_token_usage;
    if (isFields(usage)) out.usage(usage);
    if (text(payload.thread_name)) out.thread({ id: state.id, title: text(payload.thread_name) });
    if (type !== "response_item") return typeof type === "string" && isFields(record.payload);

    if (!isUserItem(record)) readItem(record, reading);
    else if (isDoubtful(promptBlocks(payload))) reading.held = { ...record, undone: reading.undone };
    else readPrompt({ ...record, undone: reading.undone }, reading);
    return true;
  },

  findUndone,
};

function isUserItem({ type, payload }: Fields): boolean {
  return type === "response_item" && fields(payload).type === "message" && fields(payload).role === "user";
}

/** Who wrote the message that a record follows, if the log tells. */
function originBefore(next: Fields, state: ReaderState): "user" | "client" | undefined {
  if (isTypedEvent(next)) return "user";
  // No such event has come before the first prompt. There, Codex's own text is told by the preamble going on.
  const isPreamble = isUserItem(next) || next.type === "turn_context";
  return state.marksTyped || isPreamble ? "client" : undefined;
}

/** Each later header is an ancestor's, and the last is the one whose ids the copied lines have. */
function readHeader({ timestamp, payload }: Fields, state: ReaderState): void {
  const header = fields(payload);
  state.chain = text(header.id);
  if (state.id) return;
  const { subagent, internal } = fields(header.source);
  const spawner =
    text(fields(fields(subagent).thread_spawn).parent_thread_id) ?? text(header.parent_thread_id);
  const isDelegated = subagent !== undefined || internal !== undefined || header.thread_source === "subagent";
  const forked = text(header.forked_from_id);
  Object.assign(state, {
    id: text(header.id),
    folder: text(header.cwd),
    remote: text(fields(header.git).repository_url)?.replace(/(?<=\/\/)[^/]*@/, ""),
    parent: forked ?? spawner ?? (isDelegated ? text(header.session_id) : undefined),
    branch: text(fields(header.git).branch),
    forked: forked && text(timestamp),
    delegated: isDelegated ? "yes" : undefined,
  });
}

function readPrompt(record: Fields, reading: Reading, origin?: "user" | "client"): void {
  const { state, out } = reading;
  const item = fields(record.payload);
  const undone = record.undone === true || undefined;
  const notice = readNotice(item);
  if (notice) {
    // Earlier releases left notices out, so they do not count towards the ids of the entries after them.
    const id = digest(state.chain ?? state.id, notice.content);
    out.add({ ...place(record, id, undone, reading), role: "tool", ...notice });
    state.reply = undefined;
  }
  const blocks = promptBlocks(item);
  if (!blocks.join("")) return;
  const split = splitPrompt(blocks, origin);
  const id = nextId(state, "user", blocks.join("\n"));
  if (split.typed || split.machine.length > 0) addUserMessage(out, split, place(record, id, undone, reading));
  state.reply = undefined;
}

function readItem(record: Fields, reading: Reading): void {
  const { state, out } = reading;
  const said = saidIn(fields(record.payload));
  if (!said || (!said.content && !said.tool_calls && !said.tool_call_id)) return;
  const id = nextId(state, said.role, said.tool_call_id ?? said.tool_calls?.[0]?.id ?? said.content);
  const isReply = said.role === "assistant";
  state.reply = isReply ? (state.reply ?? id) : undefined;
  out.add({
    ...place(record, id, reading.undone, reading),
    reply: state.reply,
    model: (isReply && state.model) || null,
    ...said,
  });
}

function saidIn(item: Fields): Omit<Entry, "id"> | undefined {
  const type = String(item.type);
  if (type === "message")
    return item.role === "assistant" ? { role: "assistant", content: blocksText(item.content) } : undefined;
  const callId = (): string => text(item.call_id) ?? text(item.id) ?? digest(item);
  if (type.endsWith("_output")) {
    const output = item.output ?? item.tools;
    return { role: "tool", tool_call_id: callId(), content: blocksText(fields(output).content ?? output) };
  }
  const input = item.arguments ?? item.input ?? item.action;
  if (!type.endsWith("_call") || input === undefined) return undefined;
  const name = [text(item.namespace) ?? [], text(item.name) ?? type.replace(/_call$/, "")].flat().join("__");
  return { role: "assistant", content: "", tool_calls: [toolCall(callId(), name, input)] };
}

/** Items have no ids, so each is known by all that came before it in its turn. */
function nextId(state: ReaderState, role: string, key: string): string {
  state.chain = digest(state.chain ?? state.id, role, key);
  return state.chain;
}

/** Names the conversation that an item belongs to, and returns what its entries have in common. A fork starts with
 *  a copy of its parent's lines, under new times. They go to the parent's conversation, with the time of their
 *  turn, so that it makes no difference which of the two files is read first. */
function place(
  { timestamp }: Fields,
  entryId: string,
  undone: boolean | undefined,
  reading: Reading,
): EntryBase {
  const { state, out } = reading;
  const { id = "", parent, folder, remote, branch = null } = state;
  if (parent && isCopied(state, timestamp)) {
    out.thread({ id: parent, folder, remote });
    // What a fork rolls back still stands in its parent.
    return { id: entryId, time: timeOf(state.turn) ?? timestamp, branch: null };
  }
  out.thread({ id, parent_id: parent, folder, remote, delegated: state.delegated !== undefined });
  // Codex logs the branch only at its start. From there on, the commands that it runs tell.
  state.branch = undefined;
  return { id: entryId, time: timestamp, branch, undone };
}

function isCopied(state: ReaderState, time: unknown): boolean {
  if (!state.forked) return false;
  const turnTime = timeOf(state.turn);
  const forkTime = timeOf(state.id);
  if (turnTime && forkTime) return turnTime < forkTime;
  return Date.parse(String(time)) - Date.parse(state.forked) < COPYING_MILLISECONDS;
}

/** The time in a version 7 UUID. */
function timeOf(id: string | undefined): number | undefined {
  return id && /^[\da-f]{8}-[\da-f]{4}-7/.test(id)
    ? Number.parseInt(id.replace("-", "").slice(0, 12), 16)
    : undefined;
}

/** A rollback undoes the last `num_turns` of the user's messages that still stand, with all that followed them. */
function findUndone(): UndoneFinder {
  const requests: number[] = [];
  const rollbacks: Rollback[] = [];
  let latestItem: number | undefined;
  return {
    read(record, offset) {
      const payload = fields(record.payload);
      if (isUserItem(record)) {
        const blocks = promptBlocks(payload);
        latestItem = offset;
        if (!isDoubtful(blocks) && splitPrompt(blocks).typed) requests.push(offset);
        return;
      }
      if (isTypedEvent(record) && latestItem !== undefined && requests.at(-1) !== latestItem)
        requests.push(latestItem);
      latestItem = undefined;
      const count = payload.type === ROLLBACK ? Number(payload.num_turns) : 0;
      const [from] = count > 0 ? requests.splice(-count) : [];
      if (from !== undefined) rollbacks.push({ from, to: offset });
    },
    finish: () => undoneBy(rollbacks),
  };
}
