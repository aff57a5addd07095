import { type ChatMessage, readChatMessage } from "../archive/chat-messages.js";
import { BRIEFING_TAG } from "../core/types.js";
import type { Entry, Sink } from "./format.js";

/** Adds a message in OpenAI's or Anthropic's shape, which may hold several tool results. */
export function addChatMessage(
  out: Sink,
  message: ChatMessage,
  rest: Omit<Entry, "role" | "content">,
  typed = (text: string): string => text,
): void {
  for (const [index, said] of readChatMessage(message, "the message").entries()) {
    const content = said.role === "user" ? typed(said.content) : said.content;
    out.add(Object.assign(said, rest, { content, id: index > 0 ? `${rest.id} ${index}` : rest.id }));
  }
}

/** Makes a function that removes these elements, which a client adds to what a person typed. Only one that
 *  starts a line or the text is the client's: people write about such tags too. */
export function withoutElements(...tags: string[]): (text: string) => string {
  const element = new RegExp(
    String.raw`^[ \t]*<(${[BRIEFING_TAG, ...tags].join("|")})(?: [^>\n]*)?>[\s\S]*?</\1>\s*`,
    "gm",
  );
  return (text) => {
    const rest = text.includes("</") ? text.replace(element, "") : text;
    return rest.length < text.length ? rest.trim() : text;
  };
}
