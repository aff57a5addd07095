import type { Fields } from "../core/fields.js";
import { contentOf, isSystem } from "./entries.js";

// Clients also ask the model for a chat's title, tags or follow-up questions. Nothing marks these requests, so they
// are told by their wording. A real message that is taken for one is recorded with the request after it.

const PRODUCT =
  "(?:title|headline|tags|follow-up (?:questions|prompts)|search quer(?:y|ies)|commit messages?)";
/** After any other word, "chat" or "thread" is part of a name, as in "a chat app" or "the thread pool". */
const AFTER_CHAT =
  "(?:history|log|transcript|above|below|so far|in|using|that|which|with|between|based|and|as|is|to|for|from|please)";
const CHAT = String.raw`(?:this|the|our|following|above|a) (?:\w+ ){0,2}(?:conversation|chat|thread|dialogue?)\b(?! (?!${AFTER_CHAT}\b)\w)`;
/** The instruction is at one end of the message, and the chat that it is about takes the rest. */
const END_CHARACTERS = 500;

const ASKS_FOR_PRODUCT = new RegExp(
  String.raw`\b(?:generate|create|write|suggest|provide|give|make|produce)\b[^.\n]{0,100}\b${PRODUCT}\b[^.\n]{0,120}\b${CHAT}|\b${CHAT}[^.\n]{0,120}\b(?:an?|as) (?:[\w-]+,? ){0,4}title\b`,
  "i",
);
/** Open WebUI's tasks all open so. */
const TASK_HEADING = /^### Task:[\s\S]*<(?:chat_history|text)>/;
/** Side requests that name none of those products: LibreChat's for a language and a title, aider's for a summary, and
 *  Open WebUI's for an emoji and for a choice of tools. */
const KNOWN_OPENING =
  /^(?:Analyze this conversation and provide:\s+1\. The detected language|\*Briefly\* summarize this partial conversation|Your task is to reflect the speaker's likely facial expression|Available Tools: [\s\S]*Your task is to choose and return the correct tool)/;
const MAKES_PRODUCT = new RegExp(
  String.raw`^[^.\n]{0,100}\b(?:title generator|(?:generates?|creates?|writes?) (?:[\w-]+,? ){0,5}${PRODUCT})\b`,
  "i",
);

export function isSideRequest(messages: readonly Fields[]): boolean {
  const [first = {}] = messages;
  const last = messages.findLast((message) => !isSystem(message)) ?? {};
  if (last.role !== "user") return false;
  const asked = contentOf(last);
  const texts = [asked.slice(0, END_CHARACTERS), asked.slice(-END_CHARACTERS)];
  // A system prompt cannot make side requests of a chat that goes on.
  const isOneShot = !messages.some(({ role }) => role === "assistant");
  const system = isOneShot && isSystem(first) ? contentOf(first).slice(0, END_CHARACTERS) : "";
  const opening = isOneShot
    ? contentOf(messages.find((message) => !isSystem(message)) ?? {}).slice(0, END_CHARACTERS)
    : "";
  return (
    TASK_HEADING.test(asked) ||
    MAKES_PRODUCT.test(system) ||
    (isOneShot && KNOWN_OPENING.test(contentOf(first))) ||
    [...texts, system, opening].some((text) => ASKS_FOR_PRODUCT.test(text))
  );
}
