import { type ChatMessage, readChatMessage } from "../archive/chat-messages.js";
import type { Entry, Sink } from "./format.js";
import type { SplitText } from "./machine-text.js";

/** The fields of an entry other than its role and its text. */
export type EntryBase = Omit<Entry, "role" | "content">;

/** An element's tag is cut to this length when it is stored as the name of a tool. */
export const MAX_TAG_CHARACTERS = 64;

/** Adds a message in OpenAI's or Anthropic's shape. Each tool result in the message becomes a separate
 *  entry. */
export function addChatMessage(sink: Sink, message: ChatMessage, base: EntryBase): void {
  for (const [index, part] of readChatMessage(message, "the message").entries())
    sink.add(Object.assign(part, base, { id: index > 0 ? `${base.id} ${index}` : base.id }));
}

/** Adds the text that the user typed, followed by a tool entry for each element that the client inserted into
 *  the same message. */
export function addUserMessage(sink: Sink, { typed, machine }: SplitText, base: EntryBase): void {
  sink.add({ ...base, role: "user", content: typed });
  for (const [index, { tag, text }] of machine.entries()) {
    // Earlier releases stored the whole message as one user entry with the id `base.id`. `pieceOf` keeps the
    // elements from being added again to an archive that has that entry.
    const identity = typed || index > 0 ? { id: `${base.id} element ${index}`, pieceOf: base.id } : {};
    sink.add({ ...base, ...identity, role: "tool", name: tag.slice(0, MAX_TAG_CHARACTERS), content: text });
  }
}
