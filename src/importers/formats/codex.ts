import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage, type EntryBase } from "../entries.js";
import type { Entry, Format, ReadContext, ReaderState, UndoneFinder } from "../format.js";
import { type Rollback, undoneBy } from "../undone.js";
import { hasUnclearAuthor, isTypedEvent, promptBlocks, readNotice, splitPrompt } from "./codex-prompts.js";

/** A fork starts with a copy of its parent's lines. If the fork has no turn ids, the lines that were written
 *  within this time after its header count as that copy. */
const COPY_WINDOW_MS = 250;
const ROLLBACK = "thread_rolled_back";

/** The format of Codex's session logs. In the reader's state, `chain` is the id of the previous entry,
 *  `marksTyped` means that the log has events for typed messages, and `forked` is the time of a fork's
 *  header. */
export const codex: Format = {
  name: "codex",

  recognizes: ({ type, payload }) =>
    isFields(payload) && (type === "session_meta" || type === "response_item"),

  read(record, context) {
    const { path, state, sink, deferred } = context;
    const { type } = record;
    const payload = fields(record.payload);
    context.deferred = undefined;
    if (deferred) readPrompt(deferred, context, originFromNextRecord(record, state));
    if (isTypedEvent(record)) state.marksTyped = "yes";
    if (type === "session_meta") {
      readHeader(record, state);
      return true;
    }

    state.id ??= `codex-${shortHash(path)}`;
    const turn =
      type === "turn_context" || payload.type === "task_started" ? text(payload.turn_id) : undefined;
    if (turn && turn !== state.turn) Object.assign(state, { turn, chain: turn, reply: undefined });
    if (type === "turn_context")
      Object.assign(state, { folder: text(payload.cwd) ?? state.folder, model: text(payload.model) });
    if (payload.type === ROLLBACK) context.hasRewound = true;
    const usage = fields(payload.info).last_token_usage;
    if (isFields(usage)) sink.usage(usage);
    if (text(payload.thread_name)) sink.thread({ id: state.id, title: text(payload.thread_name) });
    if (type !== "response_item") return typeof type === "string" && isFields(record.payload);

    if (!isUserItem(record)) readItem(record, context);
    else if (hasUnclearAuthor(promptBlocks(payload)))
      context.deferred = { ...record, undone: context.undone };
    else readPrompt({ ...record, undone: context.undone }, context);
    return true;
  },

  findUndone,
};

function isUserItem({ type, payload }: Fields): boolean {
  return type === "response_item" && fields(payload).type === "message" && fields(payload).role === "user";
}

/** Returns who wrote a user's message, judging by the record after it. Returns undefined if that is
 *  unclear. */
function originFromNextRecord(next: Fields, state: ReaderState): "user" | "client" | undefined {
  if (isTypedEvent(next)) return "user";
  // Before the first prompt, it is unknown whether this log has events for typed messages. At that stage, a
  // message counts as Codex's own if more of the session's preamble follows it.
  const isPreamble = isUserItem(next) || next.type === "turn_context";
  return state.marksTyped || isPreamble ? "client" : undefined;
}

/** Reads a session header. Only the first header describes this session. Later headers are those of the
 *  sessions that it was forked from, and the ids of the copied lines are computed from the last header. */
function readHeader({ timestamp, payload }: Fields, state: ReaderState): void {
  const header = fields(payload);
  state.chain = text(header.id);
  if (state.id) return;
  const { subagent, internal } = fields(header.source);
  const spawner =
    text(fields(fields(subagent).thread_spawn).parent_thread_id) ?? text(header.parent_thread_id);
  const isDelegated = subagent !== undefined || internal !== undefined || header.thread_source === "subagent";
  const forkedFromId = text(header.forked_from_id);
  Object.assign(state, {
    id: text(header.id),
    folder: text(header.cwd),
    // The pattern removes any user name and password from the address.
    remote: text(fields(header.git).repository_url)?.replace(/(?<=\/\/)[^/]*@/, ""),
    parent: forkedFromId ?? spawner ?? (isDelegated ? text(header.session_id) : undefined),
    branch: text(fields(header.git).branch),
    forked: forkedFromId && text(timestamp),
    delegated: isDelegated ? "yes" : undefined,
  });
}

function readPrompt(record: Fields, context: ReadContext, origin?: "user" | "client"): void {
  const { state, sink } = context;
  const item = fields(record.payload);
  const undone = record.undone === true || undefined;
  const notice = readNotice(item);
  if (notice) {
    // Earlier releases skipped notices, so a notice must not affect the ids of the entries after it.
    const id = shortHash(state.chain ?? state.id, notice.content);
    sink.add({ ...beginEntry(record, id, undone, context), role: "tool", ...notice });
    state.reply = undefined;
  }
  const blocks = promptBlocks(item);
  if (!blocks.join("")) return;
  const split = splitPrompt(blocks, origin);
  const id = nextId(state, "user", blocks.join("\n"));
  if (split.typed || split.machine.length > 0)
    addUserMessage(sink, split, beginEntry(record, id, undone, context));
  state.reply = undefined;
}

function readItem(record: Fields, context: ReadContext): void {
  const { state, sink } = context;
  const message = messageOfItem(fields(record.payload));
  if (!message || (!message.content && !message.tool_calls && !message.tool_call_id)) return;
  const id = nextId(
    state,
    message.role,
    message.tool_call_id ?? message.tool_calls?.[0]?.id ?? message.content,
  );
  const isReply = message.role === "assistant";
  state.reply = isReply ? (state.reply ?? id) : undefined;
  sink.add({
    ...beginEntry(record, id, context.undone, context),
    reply: state.reply,
    model: (isReply && state.model) || null,
    ...message,
  });
}

function messageOfItem(item: Fields): Omit<Entry, "id"> | undefined {
  const type = String(item.type);
  if (type === "message")
    return item.role === "assistant" ? { role: "assistant", content: blocksText(item.content) } : undefined;
  const callId = (): string => text(item.call_id) ?? text(item.id) ?? shortHash(item);
  if (type.endsWith("_output")) {
    const output = item.output ?? item.tools;
    return { role: "tool", tool_call_id: callId(), content: blocksText(fields(output).content ?? output) };
  }
  const input = item.arguments ?? item.input ?? item.action;
  if (!type.endsWith("_call") || input === undefined) return undefined;
  const name = [text(item.namespace) ?? [], text(item.name) ?? type.replace(/_call$/, "")].flat().join("__");
  return { role: "assistant", content: "", tool_calls: [toolCall(callId(), name, input)] };
}

/** Returns the id for the next entry. Codex's items have no ids, so the id is a digest of the item and of all
 *  the items before it in its turn. */
function nextId(state: ReaderState, role: string, key: string): string {
  state.chain = shortHash(state.chain ?? state.id, role, key);
  return state.chain;
}

/** Sets the conversation that an item belongs to, and returns the fields that the item's entries share. A
 *  fork starts with a copy of its parent's lines, with new timestamps. The copies go to the parent's
 *  conversation with the time of their turn, so the result is the same whichever of the two files is read
 *  first. */
function beginEntry(
  { timestamp }: Fields,
  entryId: string,
  undone: boolean | undefined,
  context: ReadContext,
): EntryBase {
  const { state, sink } = context;
  const { id = "", parent, folder, remote, branch = null } = state;
  if (parent && isCopied(state, timestamp)) {
    sink.thread({ id: parent, folder, remote });
    // `undone` is left out, because a turn that the fork rolls back is still valid in the parent.
    return { id: entryId, time: uuidTime(state.turn) ?? timestamp, branch: null };
  }
  sink.thread({ id, parent_id: parent, folder, remote, delegated: state.delegated !== undefined });
  // Codex logs the branch only at the start of a session. Later changes are derived from the commands that
  // Codex runs.
  state.branch = undefined;
  return { id: entryId, time: timestamp, branch, undone };
}

function isCopied(state: ReaderState, time: unknown): boolean {
  if (!state.forked) return false;
  const turnTime = uuidTime(state.turn);
  const forkTime = uuidTime(state.id);
  if (turnTime && forkTime) return turnTime < forkTime;
  return Date.parse(String(time)) - Date.parse(state.forked) < COPY_WINDOW_MS;
}

/** Returns the timestamp in a version 7 UUID, or undefined for any other id. */
function uuidTime(id: string | undefined): number | undefined {
  return id && /^[\da-f]{8}-[\da-f]{4}-7/.test(id)
    ? Number.parseInt(id.replace("-", "").slice(0, 12), 16)
    : undefined;
}

/** Creates a finder for rollbacks. A rollback undoes the user's last `num_turns` messages that are not undone
 *  yet, and everything that followed them. */
function findUndone(): UndoneFinder {
  const requestOffsets: number[] = [];
  const rollbacks: Rollback[] = [];
  let lastUserItemOffset: number | undefined;
  return {
    read(record, offset) {
      const payload = fields(record.payload);
      if (isUserItem(record)) {
        const blocks = promptBlocks(payload);
        lastUserItemOffset = offset;
        if (!hasUnclearAuthor(blocks) && splitPrompt(blocks).typed) requestOffsets.push(offset);
        return;
      }
      if (
        isTypedEvent(record) &&
        lastUserItemOffset !== undefined &&
        requestOffsets.at(-1) !== lastUserItemOffset
      )
        requestOffsets.push(lastUserItemOffset);
      lastUserItemOffset = undefined;
      const count = payload.type === ROLLBACK ? Number(payload.num_turns) : 0;
      const [from] = count > 0 ? requestOffsets.splice(-count) : [];
      if (from !== undefined) rollbacks.push({ from, to: offset });
    },
    finish: () => undoneBy(rollbacks),
  };
}
