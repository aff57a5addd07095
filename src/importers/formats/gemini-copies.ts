import { type Fields, isFields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import type { ReadContext, ReaderState } from "../format.js";
import { withoutElements } from "../machine-text.js";

// When Gemini CLI masks old tool output or compresses a conversation, it logs the remaining history a second
// time, with new ids and the current time. This file recognizes those copies by their text: they repeat the
// earlier messages in order, starting from the first message or from a summary.

/** After a summary, Gemini CLI logs this as the model's reply. */
export const COMPRESSION_REPLY = "Got it. Thanks for the additional context!";
/** Matches a compression summary, which is a <state_snapshot> element. The model may put a <scratchpad>
 *  before the element, and a code fence around both. */
const SUMMARY = /^(?:```\w*\s*)?<(?:scratchpad|state_snapshot)>[\s\S]*<\/state_snapshot>\s*(?:```\s*)?$/;
/** No model answers this soon after a prompt, so a faster reply must be a copy. */
const COPY_WINDOW_MS = 250;
const DIGEST_CHARACTERS = 6;

export const withoutInjected = withoutElements("session_context", "hook_context");

export function partsText(content: unknown): string {
  const parts = list([content].flat().map((part) => (typeof part === "string" ? { text: part } : part)));
  return parts
    .filter((part) => !part.thought)
    .flatMap((part) => text(part.text) ?? (part.inlineData || part.fileData ? "[image]" : []))
    .join("\n");
}

/** Tells whether a record announces that the history was replaced. Such a record follows the last copy. */
export function endsCopies(record: Fields): boolean {
  return "$patch" in record || "$rewindTo" in record || (isFields(record.$set) && "messages" in record.$set);
}

/** Returns a short digest of a message's text, ignoring white space, or undefined if the message has no
 *  text. */
export function textDigest({ type, content }: Fields): string | undefined {
  const compact = withoutInjected(partsText(content)).replace(/\s+/g, "");
  return compact ? shortHash(type, compact).slice(0, DIGEST_CHARACTERS) : undefined;
}

/** Tells whether Gemini CLI wrote a reply itself. A real reply is logged as a string, with the model's
 *  name. */
function isSyntheticReply({ type, content, model, toolCalls }: Fields): boolean {
  return type === "gemini" && Array.isArray(content) && !model && !toolCalls;
}

/** Filters the copies out of the next messages in the log. A prompt that repeats the conversation's first
 *  prompt is deferred until the next message shows whether it is a copy. `isEnd` means that no message
 *  follows. */
export function withoutCopies(messages: readonly Fields[], isEnd: boolean, context: ReadContext): Fields[] {
  const history = new History(context.state);
  const originals: Fields[] = [];
  const keep = (message: Fields): void => {
    history.add(message);
    originals.push(message);
  };

  for (const message of messages.filter(({ type }) => type === "user" || type === "gemini")) {
    const { deferred } = context;
    context.deferred = undefined;
    if (deferred && history.isCopiedWith(deferred, message)) history.startCopying();
    else if (deferred) keep(deferred);
    if (history.isCopy(message)) continue;
    if (history.isOpening(message)) context.deferred = { ...message, undone: context.undone };
    else keep(message);
  }
  if (isEnd && context.deferred) {
    keep(context.deferred);
    context.deferred = undefined;
  }
  return originals;
}

/** Tracks the messages that have been read. In the reader's state, `said` lists the digests of all messages,
 *  and `openings` lists the digests of the prompts that can start a run of copies. `copiedUpTo` is set
 *  only during such a run. It is the index in `said` of the next message that may be copied. */
export class History {
  constructor(private readonly state: ReaderState) {}

  get #digests(): string[] {
    return this.state.said?.split(" ") ?? [];
  }

  add(message: Fields): void {
    const { state } = this;
    const digest = message.id === state.lastId ? undefined : textDigest(message);
    state.lastId = text(message.id);
    if (!digest) return;
    if (message.type === "user" && (!state.openings || state.rewound))
      state.openings = `${state.openings ?? ""} ${digest}`;
    state.rewound = undefined;
    state.said = state.said ? `${state.said} ${digest}` : digest;
  }

  /** Records a rewind. A later run of copies may start with the prompt that comes after the rewind. */
  noteRewind(): void {
    this.state.rewound = "yes";
  }

  startCopying(): void {
    if (this.state.said) this.state.copiedUpTo = "0";
  }

  stopCopying(): void {
    this.state.copiedUpTo = undefined;
  }

  /** Tells whether a message repeats a prompt that can start a run of copies. */
  isOpening(message: Fields): boolean {
    const digest = message.type === "user" && message.id !== this.state.lastId && textDigest(message);
    return Boolean(digest && this.state.openings?.includes(` ${digest}`));
  }

  /** Tells whether a prompt and the message after it are both copies. */
  isCopiedWith(prompt: Fields, next: Fields): boolean {
    const digests = this.#digests;
    const delay = Date.parse(String(next.timestamp)) - Date.parse(String(prompt.timestamp));
    const repeatsOriginalOrder = textDigest(next) === digests[digests.indexOf(textDigest(prompt) ?? "") + 1];
    return isSyntheticReply(next) || (repeatsOriginalOrder && !next.model && delay < COPY_WINDOW_MS);
  }

  /** Tells whether a message is a copy, and updates the state. A summary and the fixed reply to it also count
   *  as copies, and start a run of copies. The next real reply ends the run. */
  isCopy(message: Fields): boolean {
    const { state } = this;
    const content = partsText(message.content);
    const isSummary = message.type === "user" && SUMMARY.test(content);
    const isCompressionReply = message.type === "gemini" && !message.model && content === COMPRESSION_REPLY;
    if (isSummary) this.startCopying();
    if (isSummary || (isCompressionReply && (isSyntheticReply(message) || state.copiedUpTo))) return true;
    if (state.copiedUpTo === undefined) return false;

    const digest = textDigest(message);
    const originalIndex = digest ? this.#digests.indexOf(digest, Number(state.copiedUpTo)) : -1;
    if (originalIndex >= 0) state.copiedUpTo = String(originalIndex + 1);
    if (originalIndex >= 0 || isSyntheticReply(message) || (!digest && !message.model)) return true;
    if (message.type === "gemini") this.stopCopying();
    return false;
  }
}
