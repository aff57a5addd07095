import { type Fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import type { ReaderState, Reading } from "../format.js";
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
 *  back until the next message shows whether it is a copy. With `isEnd`, no such message follows. */
export function withoutCopies(messages: readonly Fields[], isEnd: boolean, reading: Reading): Fields[] {
  const history = new History(reading.state);
  const originals: Fields[] = [];
  const keep = (message: Fields): void => {
    history.add(message);
    originals.push(message);
  };

  for (const message of messages.filter(({ type }) => type === "user" || type === "gemini")) {
    const { held } = reading;
    reading.held = undefined;
    if (held && history.isCopiedWith(held, message)) history.startCopying();
    else if (held) keep(held);
    if (history.isCopy(message)) continue;
    if (history.isOpening(message)) reading.held = { ...message, undone: reading.undone };
    else keep(message);
  }
  if (isEnd && reading.held) {
    keep(reading.held);
    reading.held = undefined;
  }
  return originals;
}

/** What has been said so far, as digests in the reader's state. */
export class History {
  constructor(private readonly state: ReaderState) {}

  get #said(): string[] {
    return this.state.said?.split(" ") ?? [];
  }

  add(message: Fields): void {
    const { state } = this;
    const key = message.id === state.lastId ? undefined : textDigest(message);
    state.lastId = text(message.id);
    if (!key) return;
    if (message.type === "user" && (!state.openings || state.rewound))
      state.openings = `${state.openings ?? ""} ${key}`;
    state.rewound = undefined;
    state.said = state.said ? `${state.said} ${key}` : key;
  }

  /** The history may start with the next prompt from now on. */
  noteRewind(): void {
    this.state.rewound = "yes";
  }

  startCopying(): void {
    if (this.state.said) this.state.copiedUpTo = "0";
  }

  stopCopying(): void {
    this.state.copiedUpTo = undefined;
  }

  isOpening(message: Fields): boolean {
    const key = message.type === "user" && message.id !== this.state.lastId && textDigest(message);
    return Boolean(key && this.state.openings?.includes(` ${key}`));
  }

  /** Whether a prompt and the message after it are both copies. */
  isCopiedWith(prompt: Fields, next: Fields): boolean {
    const said = this.#said;
    const delay = Date.parse(String(next.timestamp)) - Date.parse(String(prompt.timestamp));
    const followedBefore = textDigest(next) === said[said.indexOf(textDigest(prompt) ?? "") + 1];
    return isSyntheticReply(next) || (followedBefore && !next.model && delay < COPYING_MILLISECONDS);
  }

  /** A summary and the reply to it count as copies too, and start a run of them. A new reply ends the run. */
  isCopy(message: Fields): boolean {
    const { state } = this;
    const content = partsText(message.content);
    const isSummary = message.type === "user" && SUMMARY.test(content);
    const isCanned = message.type === "gemini" && !message.model && content === COMPRESSION_REPLY;
    if (isSummary) this.startCopying();
    if (isSummary || (isCanned && (isSyntheticReply(message) || state.copiedUpTo))) return true;
    if (state.copiedUpTo === undefined) return false;

    const key = textDigest(message);
    const original = key ? this.#said.indexOf(key, Number(state.copiedUpTo)) : -1;
    if (original >= 0) state.copiedUpTo = String(original + 1);
    if (original >= 0 || isSyntheticReply(message) || (!key && !message.model)) return true;
    if (message.type === "gemini") this.stopCopying();
    return false;
  }
}
