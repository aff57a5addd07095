import { chunks } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { mayBeStanding } from "../text/statements.js";
import { terms } from "../text/terms.js";
import type { Zone } from "../text/time.js";
import { comesFirst, messageNotes, type Note } from "./notes.js";

// Of history that is hundreds of times the size of its summary, nearly nothing is kept however closely it is
// read. It is skimmed: for what must not be lost, and for a sample of the rest.

/** About this many messages of a range are read whole. */
const SAMPLE = 24;

/** The notes of the first message and of a sample, and all instructions, decisions, corrections and open tasks.
 *  Messages that hold a word of `focus` are read whole too. */
export function skimmedNotes(messages: readonly Message[], zone: Zone, focus: string): Note[] {
  const wanted = new Set(terms(focus));
  const groups = chunks(messages, Math.ceil(messages.length / SAMPLE) || 1);
  const sample = new Set([messages[0], ...groups.map(longestRequest)]);
  return messages.flatMap((message) => {
    const isFocused = wanted.size > 0 && terms(message.content).some((term) => wanted.has(term));
    if (isFocused || sample.has(message)) return messageNotes(message, zone);
    const mayHoldAny = message.role === "user" && mayBeStanding(message.content);
    return mayHoldAny ? messageNotes(message, zone).filter(comesFirst) : [];
  });
}

function longestRequest(messages: readonly Message[]): Message | undefined {
  const requests = messages.filter(({ role }) => role === "user");
  return requests.sort((a, b) => b.content.length - a.content.length)[0] ?? messages[0];
}
