import { type Fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import type { Reading } from "../format.js";
import { withoutElements } from "../machine-text.js";

// When Gemini CLI masks old tool output, or compresses a conversation, it logs the history that it keeps a
// second time, under new ids and the current time. The copies are told by what they say: they repeat the earlier
// messages in order, from the first or from a summary on.

/** After a summary, Gemini CLI logs this as the model's reply. */
export const COMPRESSION_REPLY = "Got it. Thanks for the additional context!";
/** The model that writes the summary may put its notes before it, and a code fence around it. */
const SUMMARY = /^(?:```\w*\s*)?<(?:scratchpad|state_snapshot)>[\s\S]*<\/state_snapshot>\s*(?:```\s*)?$/;
/** No model answers this soon after a prompt. */
const COPYING_MILLISECONDS = 250;
const DIGEST_CHARACTERS = 6;

export const withoutInjected = withoutElements("session_context", "hook_context");

export function partsText(content: unknown): string {
  const parts = list([content].flat().map((part) => (typeof part === "string" ? { text: part } : part)));
  return parts
    .flatMap((part) =>
      part.thought ? [] : (text(part.text) ?? (part.inlineData || part.fileData ? "[image]" : [])),
    )
    .join("\n");
}

/** Whether a record says that the history has been replaced, which comes after the copies. */
export function endsCopies(record: Fields): boolean {
  return "$patch" in record || "$rewindTo" in record || (isFields(record.$set) && "messages" in record.$set);
}

/** What a message says, whatever its layout, or undefined if it says nothing. */
export function textDigest({ type, content }: Fields): string | undefined {
  const said = withoutInjected(partsText(content)).replace(/\s+/g, "");
  return said ? digest(type, said).slice(0, DIGEST_CHARACTERS) : undefined;
}

/** What the model really replied is logged as a string, with the model's name. */
function isSyntheticReply({ type, content, model, toolCalls }: Fields): boolean {
  return type === "gemini" && Array.isArray(content) && !model && !toolCalls;
}

/** Of some messages that are next in the log, those that are no copies. A prompt that repeats the first one is held
 *  back until the next message shows whether it is a copy. `listed` is for the messages of one record. */
export function withoutCopies(messages: readonly Fields[], listed: boolean, reading: Reading): Fields[] {
  const { state } = reading;
  const said = state.said?.split(" ") ?? [];
  const originals: Fields[] = [];
  const keep = (message: Fields): void => {
    const key = textDigest(message);
    if (key && message.id !== state.lastId && !reading.undone) said.push(key);
    state.lastId = text(message.id);
    originals.push(message);
  };
  const release = (): void => {
    if (reading.held) keep(reading.held);
    reading.held = undefined;
  };

  for (const message of messages.filter(({ type }) => type === "user" || type === "gemini")) {
    const key = textDigest(message);
    if (reading.held && followsCopy(message, reading.held, key === said[1])) {
      reading.held = undefined;
      state.copiedUpTo = "1";
    }
    release();
    const isSummary = message.type === "user" && SUMMARY.test(partsText(message.content));
    if (isSummary) state.copiedUpTo = "0";
    if (isSummary || (isSyntheticReply(message) && partsText(message.content) === COMPRESSION_REPLY))
      continue;

    if (state.copiedUpTo !== undefined) {
      const original = key ? said.indexOf(key, Number(state.copiedUpTo)) : -1;
      const isNewReply = message.type === "gemini" && !isSyntheticReply(message) && original < 0;
      if (original >= 0) state.copiedUpTo = String(original + 1);
      if (isNewReply && !isCannedReply(message) && !repeatsCalls(message, reading))
        state.copiedUpTo = undefined;
      else if (original >= 0 || message.type === "gemini" || !key) continue;
    }
    if (key && key === said[0] && message.type === "user" && message.id !== state.lastId)
      reading.held = message;
    else keep(message);
  }
  if (listed) release();
  state.said = said.join(" ") || undefined;
  return originals;
}

function isCannedReply({ content, model }: Fields): boolean {
  return !model && partsText(content) === COMPRESSION_REPLY;
}

/** A copy of a reply that only made calls has no text to be told by, and names no model. */
function repeatsCalls(message: Fields, { state }: Reading): boolean {
  return !message.model && !textDigest(message) && message.id !== state.lastId;
}

function followsCopy(next: Fields, held: Fields, repeatsSecond: boolean): boolean {
  const delay = Date.parse(String(next.timestamp)) - Date.parse(String(held.timestamp));
  return isSyntheticReply(next) || (repeatsSecond && delay < COPYING_MILLISECONDS);
}
