import { statSync } from "node:fs";
import { blocksText } from "../../archive/chat-messages.js";
import { MINUTE } from "../../core/clock.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { parseTime } from "../../text/time.js";
import { MAX_TAG_CHARACTERS } from "../entries.js";
import type { Entry, Format, ReadContext, ReaderState } from "../format.js";
import { type SplitText, splitMachineText } from "../machine-text.js";
import { folderOfTranscript } from "./cursor-folders.js";
import { editorDatabaseOf, identifyTranscript } from "./cursor-paths.js";
import { readPrompt } from "./cursor-prompts.js";
import { argumentsOf, isFinished, resultOf } from "./cursor-tools.js";

// Reads Cursor's agent transcripts, and the records that databases/cursor.ts makes from a chat in Cursor's
// editor, where a message is called a "bubble". The same chat can be in both sources, which share only the
// chat's id and the text of its requests. A turn is therefore identified by a digest of its request and all
// earlier requests, and is imported from whichever source is read first.

const USER_BUBBLE = 1;
const ASSISTANT_BUBBLE = 2;
/** The editor saves a new chat to its database well within this time. */
const EDITOR_SAVE_MS = MINUTE;
/** Matches the placeholder that a transcript has instead of the model's reasoning. */
const REDACTED = /(?:^|\n\n?)\[REDACTED\]\s*$/;

export const cursor: Format = {
  name: "cursor",

  recognizes: (record) => record.type === "cursor_chat" || isTranscriptLine(record),

  read(record, context) {
    const { state, sink, deferred } = context;
    if (record.type === "cursor_chat") readHeader(record, state);
    else if (!state.id) readPath(context);
    const { id = "", parent, folder } = state;
    const title = record.type === "cursor_chat" ? text(record.title) : undefined;
    sink.thread({ id, parent_id: parent, delegated: parent !== undefined, folder, title });

    context.deferred = undefined;
    if (deferred) readLine(deferred, context);
    if (record.type === "cursor_bubble") readBubble(String(record.id), fields(record.bubble), context);
    else if (!isTranscriptLine(record)) return typeof record.type === "string";
    // `state.turn` equals the chat's id until the first request has been read.
    else if (record.role === "user" && state.turn === id && mayBeUnsavedInEditor(context.path))
      context.deferred = record;
    else readLine(record, context);
    return true;
  },
};

/** Tells whether a chat is so new that the editor may not have saved it yet. The first request of such a chat
 *  is deferred, because the editor's copy will be more complete than the transcript. */
function mayBeUnsavedInEditor(transcript: string): boolean {
  if (!editorDatabaseOf(transcript)) return false;
  const modified = statSync(transcript, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return Date.now() - modified < EDITOR_SAVE_MS;
}

function isTranscriptLine({ role, message, content, type }: Fields): boolean {
  const hasRole = role === "user" || role === "assistant";
  return hasRole && type === undefined && content === undefined && isFields(message) && "content" in message;
}

function readHeader({ id, parent, folder, model, time }: Fields, state: ReaderState): void {
  Object.assign(state, {
    source: "editor",
    id: text(id),
    turn: text(id),
    parent: text(parent),
    folder: text(folder),
    model: text(model),
    start: String(time),
  });
}

function readPath({ path, state }: ReadContext): void {
  const { id, parent } = identifyTranscript(path);
  Object.assign(state, { source: "transcript", id, turn: id, parent, folder: folderOfTranscript(path) });
}

function readLine(record: Fields, context: ReadContext): void {
  const { state } = context;
  const { content } = fields(record.message);
  const blocks: unknown[] = [content ?? []].flat();
  const messageText = blocksText(blocks.filter((block) => !/^tool_|^turn_/.test(String(fields(block).type))));
  for (const result of list(content).filter(({ type }) => type === "tool_result")) {
    const id = `${state.previous} result ${shortHash(result)}`;
    const outcome = { content: blocksText(result.content), is_error: result.is_error === true };
    add(
      { id, time: nextTime(state), role: "tool", tool_call_id: text(result.tool_use_id) ?? null, ...outcome },
      context,
    );
  }
  if (record.role === "user") {
    const prompt = readPrompt(messageText);
    addPrompt(prompt, prompt.request, nextTime(state, prompt.time), context);
    return;
  }
  const id = shortHash(state.previous ?? state.turn, content);
  state.previous = id;
  const tool_calls = list(content)
    .filter(({ type }) => type === "tool_use")
    .map((call, index) => toolCall(text(call.id) ?? `${id}-${index}`, call.name, call.input));
  add(
    { id, time: nextTime(state), role: "assistant", content: messageText.replace(REDACTED, ""), tool_calls },
    context,
  );
}

/** Reads one bubble as a message. A bubble with a tool call also holds the call's result. */
function readBubble(bubbleId: string, bubble: Fields, context: ReadContext): void {
  const { state } = context;
  const id = `${state.id} ${bubbleId}`;
  const content = text(bubble.text)?.trim() ?? "";
  const time = nextTime(
    state,
    bubble.createdAt ?? fields(bubble.timingInfo).clientRpcSendTime ?? state.start,
  );
  state.model = text(fields(bubble.modelInfo).modelName) ?? state.model;
  if (bubble.type === USER_BUBBLE) {
    const typed = content || (list(bubble.images).length > 0 ? "[image]" : "");
    addPrompt(splitMachineText(typed, bubble.isSimulatedMsg ? "client" : "user"), typed, time, context);
    return;
  }

  if (content && bubble.type !== ASSISTANT_BUBBLE) {
    context.sink.problem("is a message of neither the user nor the assistant");
    return;
  }

  const hasTokenCounts = Object.values(fields(bubble.tokenCount)).some(Boolean);
  const model = state.model === "default" ? null : (state.model ?? null);
  const reply = {
    time,
    role: "assistant",
    reply: id,
    model,
    usage: hasTokenCounts ? fields(bubble.tokenCount) : null,
  } as const;
  add({ ...reply, id, content }, context);
  const call = fields(bubble.toolFormerData);
  if (!text(call.name) || !isFinished(call)) return;
  const callId = text(call.toolCallId) ?? bubbleId;
  const tool_calls = [toolCall(callId, call.name, argumentsOf(call))];
  add({ ...reply, id: `${id} call`, content: "", tool_calls }, context);
  add({ id: `${id} result`, time, role: "tool", tool_call_id: callId, ...resultOf(call) }, context);
}

/** Adds a user's message. `request` is the text that both sources have for it, from which the turn's id is
 *  computed. */
function addPrompt(
  { typed, machine }: SplitText,
  request: string,
  time: number | undefined,
  context: ReadContext,
): void {
  const { state } = context;
  if (!request && machine.length === 0) return;
  if (request) state.turn = shortHash(state.turn, request.replace(/\s+/g, " "));
  const id = request ? requestId(state, state.source) : shortHash(state.previous ?? state.turn, machine);
  state.previous = id;
  const parts = [
    ...(typed ? [{ role: "user", content: typed } as const] : []),
    ...machine.map(
      ({ tag, text: content }) =>
        ({ role: "tool", name: tag.slice(0, MAX_TAG_CHARACTERS), content }) as const,
    ),
  ];
  for (const [index, part] of parts.entries())
    add({ ...part, id: index > 0 ? `${id} element ${index}` : id, time }, context);
}

function requestId({ turn }: ReaderState, source: string | undefined): string {
  return `${turn} ${source}`;
}

/** Adds an entry, unless the archive already has the entry's turn from the other source. */
function add(entry: Entry, { state, sink }: ReadContext): void {
  sink.add({ ...entry, pieceOf: requestId(state, state.source === "editor" ? "transcript" : "editor") });
}

/** Returns a timestamp that is later than the previous message's. Cursor gives many messages the same time or
 *  no time, but a later import needs distinct times to find the stored messages again. */
function nextTime(state: ReaderState, writtenTime?: unknown): number | undefined {
  const parsed =
    typeof writtenTime === "string" || typeof writtenTime === "number"
      ? parseTime(writtenTime, "UTC")
      : undefined;
  const time = state.time === undefined ? parsed : Math.max(parsed ?? 0, Number(state.time) + 1);
  state.time = time?.toString();
  return time;
}
