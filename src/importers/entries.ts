import { type ChatMessage, readChatMessage } from "../archive/chat-messages.js";
import type { Entry, Sink } from "./format.js";
import type { SplitText } from "./machine-text.js";

/** All of an entry but what it says. */
export type EntryBase = Omit<Entry, "role" | "content">;

/** Adds a message in OpenAI's or Anthropic's shape, which may hold several tool results. */
export function addChatMessage(out: Sink, message: ChatMessage, base: EntryBase): void {
  for (const [index, said] of readChatMessage(message, "the message").entries())
    out.add(Object.assign(said, base, { id: index > 0 ? `${base.id} ${index}` : base.id }));
}

/** Adds what the user typed, and after it what the client wrote into the same message. */
export function addUserMessage(out: Sink, { typed, machine }: SplitText, base: EntryBase): void {
  out.add({ ...base, role: "user", content: typed });
  for (const [index, { tag, text }] of machine.entries()) {
    // Earlier releases stored the whole message as the user's, under its own id.
    const identity = typed || index > 0 ? { id: `${base.id} element ${index}`, pieceOf: base.id } : {};
    out.add({ ...base, ...identity, role: "tool", name: tag.slice(0, 64), content: text });
  }
}
