import type { Fields } from "../core/fields.js";
import { contentOf, isSystem } from "./entries.js";

// Besides the chat itself, clients ask the model for a chat's title, tags or follow-up questions. These side
// requests are not recorded. Nothing marks them, so they are recognized by their wording. If a real message
// is mistaken for a side request, it is still recorded later, as part of the next request's history.

/** The things that side requests ask for. */
const SIDE_OUTPUT =
  "(?:title|headline|tags|follow-up (?:questions|prompts)|search quer(?:y|ies)|commit messages?)";
/** The words that may follow a noun such as "chat" or "thread" when the noun means the conversation. Before
 *  any other word, the noun is part of a name, as in "a chat app" or "the thread pool". */
const AFTER_CHAT =
  "(?:history|log|transcript|above|below|so far|in|using|that|which|with|" +
  "between|based|and|as|is|to|for|from|please)";
/** Matches a reference to the conversation, such as "this chat" or "the following conversation". */
const CHAT =
  String.raw`(?:this|the|our|following|above|a) (?:\w+ ){0,2}(?:conversation|chat|thread|dialogue?)\b` +
  String.raw`(?! (?!${AFTER_CHAT}\b)\w)`;
/** How much of each end of a message is examined. The instruction is at one end, and the quoted chat takes
 *  the rest. */
const EXAMINED_CHARACTERS = 500;

/** Matches an instruction such as "Generate a title for this conversation" or "Give this chat a short
 *  title". */
const ASKS_FOR_SIDE_OUTPUT = new RegExp(
  String.raw`\b(?:generate|create|write|suggest|provide|give|make|produce)\b` +
    String.raw`[^.\n]{0,100}\b${SIDE_OUTPUT}\b[^.\n]{0,120}\b${CHAT}|` +
    String.raw`\b${CHAT}[^.\n]{0,120}\b(?:an?|as) (?:[\w-]+,? ){0,4}title\b`,
  "i",
);
/** Matches the heading at the start of each of Open WebUI's side requests. */
const TASK_HEADING = /^### Task:[\s\S]*<(?:chat_history|text)>/;
/** These match the side requests that the other patterns miss: LibreChat's request for a language and a
 *  title, aider's request for a summary, and Open WebUI's requests for an emoji and for a choice of tools. */
const KNOWN_OPENINGS = [
  /^Analyze this conversation and provide:\s+1\. The detected language/,
  /^\*Briefly\* summarize this partial conversation/,
  /^Your task is to reflect the speaker's likely facial expression/,
  /^Available Tools: [\s\S]*Your task is to choose and return the correct tool/,
];
/** Matches a system prompt such as "You are a title generator" or "You write commit messages". */
const SIDE_SYSTEM_PROMPT = new RegExp(
  String.raw`^[^.\n]{0,100}\b(?:title generator|` +
    String.raw`(?:generates?|creates?|writes?) (?:[\w-]+,? ){0,5}${SIDE_OUTPUT})\b`,
  "i",
);

export function isSideRequest(messages: readonly Fields[]): boolean {
  const [firstMessage = {}] = messages;
  const lastMessage = messages.findLast((message) => !isSystem(message)) ?? {};
  if (lastMessage.role !== "user") return false;
  const lastText = contentOf(lastMessage);
  const lastTextEnds = [lastText.slice(0, EXAMINED_CHARACTERS), lastText.slice(-EXAMINED_CHARACTERS)];
  // The system prompt and the first message count only if the model has not replied yet. Otherwise, they
  // would mark every request of an ongoing chat as a side request.
  const isOneShot = !messages.some(({ role }) => role === "assistant");
  const system =
    isOneShot && isSystem(firstMessage) ? contentOf(firstMessage).slice(0, EXAMINED_CHARACTERS) : "";
  const opening = isOneShot
    ? contentOf(messages.find((message) => !isSystem(message)) ?? {}).slice(0, EXAMINED_CHARACTERS)
    : "";
  return (
    TASK_HEADING.test(lastText) ||
    SIDE_SYSTEM_PROMPT.test(system) ||
    (isOneShot && KNOWN_OPENINGS.some((pattern) => pattern.test(contentOf(firstMessage)))) ||
    [...lastTextEnds, system, opening].some((text) => ASKS_FOR_SIDE_OUTPUT.test(text))
  );
}
