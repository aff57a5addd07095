import { chunks } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { mayHaveLastingStatement } from "../text/statements.js";
import { terms } from "../text/terms.js";
import type { Zone } from "../text/time.js";
import { isPriority, messageNotes, type Note } from "./notes.js";

// When a history is hundreds of times as large as its summary, almost nothing of it is kept, so reading all
// of it is wasted work. Such a history is skimmed for the statements that must not be lost and for a sample
// of the rest.

/** About this many messages of a range are read in full. */
const SAMPLE_MESSAGES = 24;

/** Returns the notes of a range of messages. It reads these in full: the first message, a sample, and the
 *  messages that contain a word of `focus`. From the user's other messages it returns only instructions,
 *  decisions, corrections and open tasks. */
export function skimmedNotes(messages: readonly Message[], zone: Zone, focus: string): Note[] {
  const focusTerms = new Set(terms(focus));
  const groups = chunks(messages, Math.ceil(messages.length / SAMPLE_MESSAGES) || 1);
  const sample = new Set([messages[0], ...groups.map(longestRequest)]);
  return messages.flatMap((message) => {
    const isFocused = focusTerms.size > 0 && terms(message.content).some((term) => focusTerms.has(term));
    if (isFocused || sample.has(message)) return messageNotes(message, zone);
    const mayHavePriority = message.role === "user" && mayHaveLastingStatement(message.content);
    return mayHavePriority ? messageNotes(message, zone).filter(isPriority) : [];
  });
}

function longestRequest(messages: readonly Message[]): Message | undefined {
  const requests = messages.filter(({ role }) => role === "user");
  return requests.sort((a, b) => b.content.length - a.content.length)[0] ?? messages[0];
}
