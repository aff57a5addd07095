import { statSync } from "node:fs";
import { blocksText } from "../../archive/chat-messages.js";
import { MINUTE } from "../../core/clock.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { parseTime } from "../../text/time.js";
import type { Entry, Format, ReaderState, Reading } from "../format.js";
import { type SplitText, splitMachineText } from "../machine-text.js";
import { folderOfTranscript } from "./cursor-folders.js";
import { editorDatabaseOf, placeOfTranscript } from "./cursor-paths.js";
import { readPrompt } from "./cursor-prompts.js";
import { argumentsOf, isFinished, resultOf } from "./cursor-tools.js";

// Reads Cursor's agent transcripts, and the records that databases/cursor.ts makes of a chat in its editor. One
// chat can be in both, with nothing in common but its id and its requests. So a turn is known by the requests up
// to its own, and belongs to whichever source is read first.

const USER_BUBBLE = 1;
const ASSISTANT_BUBBLE = 2;
/** The editor has saved a new chat well within this time. */
const SAVING_MILLISECONDS = MINUTE;
/** What a transcript has in place of reasoning. */
const REDACTED = /(?:^|\n\n?)\[REDACTED\]\s*$/;

export const cursor: Format = {
  name: "cursor",

  recognizes: (record) => record.type === "cursor_chat" || isTranscriptLine(record),

  read(record, reading) {
    const { state, out, held } = reading;
    if (record.type === "cursor_chat") readHeader(record, state);
    else if (!state.id) readPath(reading);
    const { id = "", parent, folder } = state;
    const title = record.type === "cursor_chat" ? text(record.title) : undefined;
    out.thread({ id, parent_id: parent, delegated: parent !== undefined, folder, title });

    reading.held = undefined;
    if (held) readLine(held, reading);
    if (record.type === "cursor_bubble") readBubble(String(record.id), fields(record.bubble), reading);
    else if (!isTranscriptLine(record)) return typeof record.type === "string";
    else if (record.role === "user" && state.turn === id && mayReachEditor(reading.path))
      reading.held = record;
    else readLine(record, reading);
    return true;
  },
};

/** The editor may not have saved a chat that has only just begun, and its copy will be the fuller one. */
function mayReachEditor(transcript: string): boolean {
  if (!editorDatabaseOf(transcript)) return false;
  const written = statSync(transcript, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return Date.now() - written < SAVING_MILLISECONDS;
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

function readPath({ path, state }: Reading): void {
  const { id, parent } = placeOfTranscript(path);
  Object.assign(state, { source: "transcript", id, turn: id, parent, folder: folderOfTranscript(path) });
}

function readLine(record: Fields, reading: Reading): void {
  const { state } = reading;
  const { content } = fields(record.message);
  const blocks: unknown[] = [content ?? []].flat();
  const said = blocksText(blocks.filter((block) => !/^tool_|^turn_/.test(String(fields(block).type))));
  for (const result of list(content).filter(({ type }) => type === "tool_result")) {
    const id = `${state.previous} result ${digest(result)}`;
    const outcome = { content: blocksText(result.content), is_error: result.is_error === true };
    add(
      { id, time: nextTime(state), role: "tool", tool_call_id: text(result.tool_use_id) ?? null, ...outcome },
      reading,
    );
  }
  if (record.role === "user") {
    const prompt = readPrompt(said);
    addPrompt(prompt, prompt.request, nextTime(state, prompt.time), reading);
    return;
  }
  const id = digest(state.previous ?? state.turn, content);
  state.previous = id;
  const tool_calls = list(content)
    .filter(({ type }) => type === "tool_use")
    .map((call, index) => toolCall(text(call.id) ?? `${id}-${index}`, call.name, call.input));
  add(
    { id, time: nextTime(state), role: "assistant", content: said.replace(REDACTED, ""), tool_calls },
    reading,
  );
}

/** Each bubble is a message, and a call's bubble is also its result. */
function readBubble(bubbleId: string, bubble: Fields, reading: Reading): void {
  const { state } = reading;
  const id = `${state.id} ${bubbleId}`;
  const content = text(bubble.text)?.trim() ?? "";
  const time = nextTime(
    state,
    bubble.createdAt ?? fields(bubble.timingInfo).clientRpcSendTime ?? state.start,
  );
  state.model = text(fields(bubble.modelInfo).modelName) ?? state.model;
  if (bubble.type === USER_BUBBLE) {
    const typed = content || (list(bubble.images).length > 0 ? "[image]" : "");
    addPrompt(splitMachineText(typed, bubble.isSimulatedMsg ? "client" : "user"), typed, time, reading);
    return;
  }

  if (content && bubble.type !== ASSISTANT_BUBBLE) {
    reading.out.problem("is a message of neither the user nor the assistant");
    return;
  }

  const hasCounted = Object.values(fields(bubble.tokenCount)).some(Boolean);
  const model = state.model === "default" ? null : (state.model ?? null);
  const reply = {
    time,
    role: "assistant",
    reply: id,
    model,
    usage: hasCounted ? fields(bubble.tokenCount) : null,
  } as const;
  add({ ...reply, id, content }, reading);
  const call = fields(bubble.toolFormerData);
  if (!text(call.name) || !isFinished(call)) return;
  const callId = text(call.toolCallId) ?? bubbleId;
  const tool_calls = [toolCall(callId, call.name, argumentsOf(call))];
  add({ ...reply, id: `${id} call`, content: "", tool_calls }, reading);
  add({ id: `${id} result`, time, role: "tool", tool_call_id: callId, ...resultOf(call) }, reading);
}

/** `request` is the message's text as both sources have it, from which the turn's id is made. */
function addPrompt(
  { typed, machine }: SplitText,
  request: string,
  time: number | undefined,
  reading: Reading,
): void {
  const { state } = reading;
  if (!request && machine.length === 0) return;
  if (request) state.turn = digest(state.turn, request.replace(/\s+/g, " "));
  const id = request ? requestId(state, state.source) : digest(state.previous ?? state.turn, machine);
  state.previous = id;
  const said = [
    ...(typed ? [{ role: "user", content: typed } as const] : []),
    ...machine.map(({ tag, text: content }) => ({ role: "tool", name: tag.slice(0, 64), content }) as const),
  ];
  for (const [index, each] of said.entries())
    add({ ...each, id: index > 0 ? `${id} element ${index}` : id, time }, reading);
}

function requestId({ turn }: ReaderState, source: string | undefined): string {
  return `${turn} ${source}`;
}

/** Adds an entry unless the archive has its turn from the other source. */
function add(entry: Entry, { state, out }: Reading): void {
  out.add({ ...entry, pieceOf: requestId(state, state.source === "editor" ? "transcript" : "editor") });
}

/** Cursor gives many messages one time, or none. Each gets a later one than the last, since a stored message is
 *  found again by its time. */
function nextTime(state: ReaderState, given?: unknown): number | undefined {
  const own = typeof given === "string" || typeof given === "number" ? parseTime(given, "UTC") : undefined;
  const time = state.time === undefined ? own : Math.max(own ?? 0, Number(state.time) + 1);
  state.time = time?.toString();
  return time;
}
