import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { addUserMessage } from "../entries.js";
import type { Format, Reading, Sink, UndoneFinder } from "../format.js";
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
/** The messages that Gemini CLI sends in the user's name. */
const GENERATED =
  /^(?:System: Please continue\.$|Here is (?:the user's editor context|a summary of changes in the user's editor context)\b)/;
const SAVED_OUTPUT = /(?:For full output see|Full output available at): ([^\n\]]+)/;

export const gemini: Format = {
  name: "gemini",

  recognizes: (record) =>
    typeof record.sessionId === "string" && ("projectHash" in record || "startTime" in record),

  read(record, reading) {
    const { state, out } = reading;
    if (text(record.sessionId)) readHeader(record, reading);
    if (!state.id) return false;
    // A subagent's summary is its answer, and no title.
    const title = state.subagent ? undefined : text(fields(record.$set ?? record).summary);
    out.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title,
      delegated: Boolean(state.subagent),
    });
    if ("$rewindTo" in record) reading.wentBack = true;
    for (const message of newMessages(record, reading)) {
      if (message.type === "user") readPrompt(message, reading);
      else readReply(message, reading);
    }
    return RECORD_KEYS.some((key) => key in record);
  },

  findUndone,
};

function readHeader(record: Fields, { path, state }: Reading): void {
  const isSubagent = record.kind === "subagent";
  const marker = join(projectData(path) ?? "", ".project_root");
  // A log names its project only by a hash.
  const root = projectData(path) && existsSync(marker) ? readFileSync(marker, "utf8").trim() : undefined;
  Object.assign(state, {
    id: record.sessionId,
    subagent: isSubagent ? "yes" : undefined,
    folder: root ?? text([record.directories].flat()[0]),
    parent: isSubagent && basename(dirname(dirname(path))) === "chats" ? basename(dirname(path)) : undefined,
  });
}

/** The folder in which Gemini CLI keeps a project's chats and saved outputs. */
function projectData(path: string): string | undefined {
  return /^(.*)[\\/]chats[\\/]/.exec(path)?.[1];
}

function newMessages(record: Fields, reading: Reading): Fields[] {
  if (record.type) return withoutCopies([record], false, reading);
  const history = new History(reading.state);
  if (endsCopies(record)) history.stopCopying();
  if ("$rewindTo" in record) {
    const unanswered = withoutCopies([], true, reading);
    history.noteRewind();
    return unanswered;
  }
  const listed = listedMessages(record);
  if (listed.length === 0) return [];
  // A list that replaces the history may start anywhere in it.
  history.startCopying();
  const messages = withoutCopies(listed, true, reading);
  history.stopCopying();
  return messages;
}

function listedMessages(record: Fields): Fields[] {
  return list(fields(record.$set ?? record).messages);
}

function idOf(message: Fields, { state }: Reading): string {
  return `${state.id} ${text(message.id) ?? digest(message)}`;
}

function readPrompt(message: Fields, reading: Reading): void {
  const content = message.displayContent ?? message.content;
  if (GENERATED.test(partsText(content))) return;
  const blocks = [content].flat().map((part) => withoutInjected(partsText(part)));
  const base = {
    id: idOf(message, reading),
    time: message.timestamp,
    undone: message.undone === true || reading.undone,
  };
  addUserMessage(reading.out, splitBlocks(blocks), base);
}

/** A reply is logged again as its calls run, so its text, its calls and their results each have an id. */
function readReply(message: Fields, reading: Reading): void {
  const { out, undone } = reading;
  const id = idOf(message, reading);
  const reply = {
    time: message.timestamp,
    role: "assistant",
    reply: id,
    model: text(message.model) ?? null,
    usage: isFields(message.tokens) ? message.tokens : null,
    undone,
  } as const;
  out.add({ id, content: partsText(message.displayContent ?? message.content), ...reply });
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
    out.add({
      id: `${id} ${callId} result`,
      time: call.timestamp,
      role: "tool",
      content: wholeOutput(resultText(call.result), reading),
      tool_call_id: callId,
      is_error: call.status === "error",
      undone,
    });
  }
}

function resultText(result: unknown): string {
  const responses = list(result).map((part) => fields(fields(part.functionResponse).response));
  const texts = responses.map(
    (it) => text(it.output) ?? text(it.error) ?? (Object.keys(it).length > 0 ? JSON.stringify(it) : ""),
  );
  return [...texts, partsText(result)].filter(Boolean).join("\n");
}

/** The log has only the start and the end of a large output. */
function wholeOutput(preview: string, { path }: Reading): string {
  const named = /Output too large\.|Tool output truncated/.test(preview) && SAVED_OUTPUT.exec(preview)?.[1];
  const folder = projectData(path);
  return (named && folder && readSideFile(folder, "tool-outputs", named)) || preview;
}

const NOWHERE: Sink = { thread() {}, add() {}, usage() {}, problem() {} };

/** A rewind undoes the message that it names, and all after it. Where it names a copy, it undoes as many prompts as
 *  have been logged from that copy on. */
function findUndone(): UndoneFinder {
  const reading: Reading = { path: "", state: {}, out: NOWHERE };
  const offsets = new Map<unknown, number>();
  let logged: { id: unknown; isPrompt: boolean }[] = [];
  let originals: { id: unknown; isPrompt: boolean }[] = [];
  const rollbacks: Rollback[] = [];
  const isPrompt = (message: Fields): boolean => message.type === "user" && textDigest(message) !== undefined;

  const rewindTo = (id: unknown, to: number): void => {
    const index = logged.findIndex((message) => message.id === id);
    if (index < 0) return;
    const count = logged.slice(index).filter((message) => message.isPrompt).length;
    const prompts = originals.filter((message) => message.isPrompt);
    const first = originals.find((message) => message.id === id) ?? prompts[prompts.length - count];
    logged = logged.slice(0, index);
    if (!first) return;
    rollbacks.push({ from: offsets.get(first.id) ?? to, to });
    originals = originals.slice(0, originals.indexOf(first));
  };

  return {
    read(record, offset) {
      for (const message of record.type ? [record] : listedMessages(record)) {
        if (offsets.has(message.id)) continue;
        offsets.set(message.id, offset);
        logged.push({ id: message.id, isPrompt: isPrompt(message) });
      }
      for (const message of newMessages(record, reading)) {
        if (message.id !== originals.at(-1)?.id)
          originals.push({ id: message.id, isPrompt: isPrompt(message) });
      }
      if ("$rewindTo" in record) rewindTo(record.$rewindTo, offset);
    },
    finish: () => undoneBy(rollbacks),
  };
}
