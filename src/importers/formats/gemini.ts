import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage } from "../entries.js";
import type { Format, ReadContext, Sink, UndoneFinder } from "../format.js";
import { splitBlocks } from "../machine-text.js";
import { readSideFile } from "../side-files.js";
import { type Rollback, undoneBy } from "../undone.js";
import {
  endsCopies,
  History,
  partsText,
  textDigest,
  withoutCopies,
  withoutInjected,
} from "./gemini-copies.js";

const RECORD_KEYS = ["sessionId", "type", "$set", "$patch", "$rewindTo"];
/** Matches the messages that Gemini CLI itself sends under the user's role. */
const GENERATED =
  /^(?:System: Please continue\.$|Here is (?:a summary of changes in )?the user's editor context\b)/;
const SAVED_OUTPUT = /(?:For full output see|Full output available at): ([^\n\]]+)/;

/** The format of Gemini CLI's chat logs. */
export const gemini: Format = {
  name: "gemini",

  recognizes: (record) =>
    typeof record.sessionId === "string" && ("projectHash" in record || "startTime" in record),

  read(record, context) {
    const { state, sink } = context;
    if (text(record.sessionId)) readHeader(record, context);
    if (!state.id) return false;
    // A subagent's summary is its answer, so it is not used as a title.
    const title = state.subagent ? undefined : text(fields(record.$set ?? record).summary);
    sink.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title,
      delegated: Boolean(state.subagent),
    });
    if ("$rewindTo" in record) context.hasRewound = true;
    for (const message of newMessages(record, context)) {
      if (message.type === "user") readPrompt(message, context);
      else readReply(message, context);
    }
    return RECORD_KEYS.some((key) => key in record);
  },

  findUndone,
};

function readHeader(record: Fields, { path, state }: ReadContext): void {
  const isSubagent = record.kind === "subagent";
  const marker = join(projectDataOf(path) ?? "", ".project_root");
  // A log has only a hash of its project's path, so the path is read from the .project_root file.
  const root = projectDataOf(path) && existsSync(marker) ? readFileSync(marker, "utf8").trim() : undefined;
  Object.assign(state, {
    id: record.sessionId,
    subagent: isSubagent ? "yes" : undefined,
    folder: root ?? text([record.directories].flat()[0]),
    parent: isSubagent && basename(dirname(dirname(path))) === "chats" ? basename(dirname(path)) : undefined,
  });
}

/** Returns the folder in which Gemini CLI keeps a project's chats and saved outputs. */
function projectDataOf(path: string): string | undefined {
  return /^(.*)[\\/]chats[\\/]/.exec(path)?.[1];
}

/** Returns the messages in a record that are not copies of earlier messages. */
function newMessages(record: Fields, context: ReadContext): Fields[] {
  if (record.type) return withoutCopies([record], false, context);
  const history = new History(context.state);
  if (endsCopies(record)) history.stopCopying();
  if ("$rewindTo" in record) {
    const unanswered = withoutCopies([], true, context);
    history.noteRewind();
    return unanswered;
  }
  const listed = listedMessages(record);
  if (listed.length === 0) return [];
  // A list that replaces the history may start with a copy of any earlier message.
  history.startCopying();
  const messages = withoutCopies(listed, true, context);
  history.stopCopying();
  return messages;
}

function listedMessages(record: Fields): Fields[] {
  return list(fields(record.$set ?? record).messages);
}

function idOf(message: Fields, { state }: ReadContext): string {
  return `${state.id} ${text(message.id) ?? shortHash(message)}`;
}

function readPrompt(message: Fields, context: ReadContext): void {
  const content = message.displayContent ?? message.content;
  if (GENERATED.test(partsText(content))) return;
  const blocks = [content].flat().map((part) => withoutInjected(partsText(part)));
  const base = {
    id: idOf(message, context),
    time: message.timestamp,
    undone: message.undone === true || context.undone,
  };
  addUserMessage(context.sink, splitBlocks(blocks), base);
}

/** Reads a reply. Gemini CLI logs a reply again as its calls run, so the text, each call and each result are
 *  separate entries with stable ids. */
function readReply(message: Fields, context: ReadContext): void {
  const { sink, undone } = context;
  const id = idOf(message, context);
  const reply = {
    time: message.timestamp,
    role: "assistant",
    reply: id,
    model: text(message.model) ?? null,
    usage: isFields(message.tokens) ? message.tokens : null,
    undone,
  } as const;
  sink.add({ id, content: partsText(message.displayContent ?? message.content), ...reply });
  const calls = list(message.toolCalls).map((call, index) => ({
    call,
    callId: text(call.id) ?? `${message.id}-${index}`,
  }));
  for (const { call, callId } of calls)
    sink.add({
      id: `${id} ${callId}`,
      content: "",
      tool_calls: [toolCall(callId, call.name, call.args)],
      ...reply,
    });
  for (const { call, callId } of calls.filter((each) => each.call.result)) {
    sink.add({
      id: `${id} ${callId} result`,
      time: call.timestamp,
      role: "tool",
      content: readFullOutput(resultText(call.result), context),
      tool_call_id: callId,
      is_error: call.status === "error",
      undone,
    });
  }
}

function resultText(result: unknown): string {
  const responses = list(result).map((part) => fields(fields(part.functionResponse).response));
  const texts = responses.map(
    (response) =>
      text(response.output) ??
      text(response.error) ??
      (Object.keys(response).length > 0 ? JSON.stringify(response) : ""),
  );
  return [...texts, partsText(result)].filter(Boolean).join("\n");
}

/** Returns the full text of a tool output. The log has only the start and the end of a large output, and
 *  names the file that has all of it. */
function readFullOutput(preview: string, { path }: ReadContext): string {
  const savedPath =
    /Output too large\.|Tool output truncated/.test(preview) && SAVED_OUTPUT.exec(preview)?.[1];
  const folder = projectDataOf(path);
  return (savedPath && folder && readSideFile(folder, "tool-outputs", savedPath)) || preview;
}

const NULL_SINK: Sink = { thread() {}, add() {}, usage() {}, problem() {} };

/** Creates a finder for rewinds. A rewind undoes the message that it names and all later messages. It may
 *  name a copy, which is a message that Gemini CLI logged a second time. The finder then counts the prompts
 *  from that copy on, and undoes the same number of original prompts. */
function findUndone(): UndoneFinder {
  const context: ReadContext = { path: "", state: {}, sink: NULL_SINK };
  const offsets = new Map<unknown, number>();
  let logged: { id: unknown; isPrompt: boolean }[] = [];
  let originals: { id: unknown; isPrompt: boolean }[] = [];
  const rollbacks: Rollback[] = [];
  const isPrompt = (message: Fields): boolean => message.type === "user" && textDigest(message) !== undefined;

  const rewindTo = (id: unknown, to: number): void => {
    const index = logged.findIndex((message) => message.id === id);
    if (index < 0) return;
    const undonePromptCount = logged.slice(index).filter((message) => message.isPrompt).length;
    const prompts = originals.filter((message) => message.isPrompt);
    const firstUndone =
      originals.find((message) => message.id === id) ?? prompts[prompts.length - undonePromptCount];
    logged = logged.slice(0, index);
    if (!firstUndone) return;
    rollbacks.push({ from: offsets.get(firstUndone.id) ?? to, to });
    originals = originals.slice(0, originals.indexOf(firstUndone));
  };

  return {
    read(record, offset) {
      for (const message of record.type ? [record] : listedMessages(record)) {
        if (offsets.has(message.id)) continue;
        offsets.set(message.id, offset);
        logged.push({ id: message.id, isPrompt: isPrompt(message) });
      }
      for (const message of newMessages(record, context)) {
        if (message.id !== originals.at(-1)?.id)
          originals.push({ id: message.id, isPrompt: isPrompt(message) });
      }
      if ("$rewindTo" in record) rewindTo(record.$rewindTo, offset);
    },
    finish: () => undoneBy(rollbacks),
  };
}
