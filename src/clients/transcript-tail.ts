// Reads the last lines of a Claude Code or Codex transcript to tell whether the current turn has finished.
import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";

/** How much of the end of a transcript is read. This covers a long reply and the bookkeeping after it, and
 *  takes well under a millisecond. */
const TAIL_BYTES = 128 * 1024;
const ENDING_CHARACTERS = 60;
/** The strings that identify a line. Quotation marks inside a message are escaped, so these cannot match its
 *  text. */
const MARKERS = { user: '"role":"user"', assistant: '"role":"assistant"', call: '"type":"tool_use"' };

/** Returns the last complete line that holds a message, or "" if there is none. */
function lastMessage(path: string): string {
  if (!existsSync(path)) return "";
  const file = openSync(path, "r");
  try {
    const { size } = fstatSync(file);
    const tail = Buffer.alloc(Math.min(size, TAIL_BYTES));
    readSync(file, tail, 0, tail.length, size - tail.length);
    const lines = tail.toString().split("\n").slice(0, -1);
    return lines.findLast((line) => line.includes(MARKERS.user) || line.includes(MARKERS.assistant)) ?? "";
  } finally {
    closeSync(file);
  }
}

/** Returns the end of a reply, escaped as it would be in a transcript's JSON. Only the reply's last line is
 *  used, because earlier lines may be in separate blocks of the transcript, which the client has joined with
 *  newlines. */
export function replyEnding(reply: string): string {
  const lastLine = reply.trim().split("\n").at(-1) ?? "";
  return JSON.stringify([...lastLine].slice(-ENDING_CHARACTERS).join("")).slice(1, -1);
}

/** Tells whether a transcript's last message is a reply that contains `ending`, a result of `replyEnding`. */
export function endsWithReply(path: string, ending: string): boolean {
  const line = lastMessage(path);
  return line.includes(MARKERS.assistant) && line.includes(ending);
}

/** Tells whether Claude Code is waiting for a tool, or for the user's permission to run one. */
export function endsWithCall(path: string): boolean {
  return lastMessage(path).includes(MARKERS.call);
}
