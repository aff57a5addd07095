import { LIMITS } from "../core/limits.js";
import { sum } from "../core/lists.js";
import type { NewMessage } from "../core/types.js";
import type { Entry } from "./format.js";

// Joins entries into messages. Many clients log one reply as several entries, such as its text and each tool
// call.

export interface TimedEntry {
  entry: Entry;
  timestamp: number;
}

/** The longest text that is sure to fit in a message. One UTF-16 code unit takes at most three bytes in
 *  UTF-8. */
export const MAX_CHARACTERS = Math.floor(LIMITS.messageBytes / 3);

export function charactersOf({ content, tool_calls = [] }: Entry): number {
  return content.length + sum(tool_calls, (call) => call.function.arguments.length);
}

/** How many entries after a tool result are searched for the result's call. */
const LATE_CALL_DISTANCE = 4;

/** Moves each tool result after its call. Claude Code sometimes logs the result of a fast tool just before
 *  the call. */
function withCallsFirst(entries: readonly TimedEntry[]): TimedEntry[] {
  const seenCallIds = new Set<string | null | undefined>();
  const places = entries.map((timed, index) => {
    const { role, tool_call_id, tool_calls = [] } = timed.entry;
    for (const { id } of tool_calls) seenCallIds.add(id);
    if (role !== "tool" || seenCallIds.has(tool_call_id)) return { timed, place: index };
    const following = entries.slice(index + 1, index + 1 + LATE_CALL_DISTANCE);
    const distance = following.findIndex(({ entry }) =>
      entry.tool_calls?.some(({ id }) => id === tool_call_id),
    );
    if (distance < 0) return { timed, place: index };
    const callIndex = index + 1 + distance;
    // Adding 0.5 sorts the result between its call and the entry after the call.
    return { timed, place: callIndex + 0.5 };
  });
  return places.sort((a, b) => a.place - b.place).map(({ timed }) => timed);
}

/** Groups entries by the message that they will form. The entries of one reply form one message, unless that
 *  message would exceed the size limit. */
export function groupReplies(entries: readonly TimedEntry[]): [TimedEntry, ...TimedEntry[]][] {
  const groups: [TimedEntry, ...TimedEntry[]][] = [];
  let characters = 0;
  for (const timed of withCallsFirst(entries)) {
    const { role, reply } = timed.entry;
    const group = groups.at(-1);
    const last = group?.at(-1)?.entry;
    characters += charactersOf(timed.entry);
    const continuesReply =
      role === "assistant" && last?.role === role && reply !== undefined && last.reply === reply;
    if (group && continuesReply && characters <= MAX_CHARACTERS) group.push(timed);
    else {
      groups.push([timed]);
      characters = charactersOf(timed.entry);
    }
  }
  return groups;
}

export function toMessage([first, ...rest]: readonly [TimedEntry, ...TimedEntry[]]): NewMessage {
  const { entry, timestamp } = first;
  const message: NewMessage = {
    role: entry.role,
    name: entry.name ?? null,
    content: entry.content,
    tool_calls: entry.tool_calls ?? [],
    tool_call_id: entry.tool_call_id ?? null,
    is_error: entry.is_error ?? false,
    timestamp,
    source_id: null,
    trusted: true,
    model: entry.model ?? null,
    usage: entry.usage ?? null,
    finish_reason: entry.finish_reason ?? null,
    branch: entry.branch ?? null,
  };
  for (const { entry: part } of rest) {
    message.content = [message.content, part.content].filter(Boolean).join("\n\n");
    message.tool_calls = [...message.tool_calls, ...(part.tool_calls ?? [])];
    message.usage = part.usage ?? message.usage;
    message.finish_reason = part.finish_reason ?? message.finish_reason;
  }
  return message;
}
