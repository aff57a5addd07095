// What the last lines of a transcript of Claude Code or Codex tell about its turn.
import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";

/** Enough for a long reply and the bookkeeping after it, and read in well under a millisecond. */
const TAIL_BYTES = 128 * 1024;
const ENDING_CHARACTERS = 60;
/** A quotation mark inside a message is escaped, so these cannot be something that was said. */
const MARKERS = { user: '"role":"user"', assistant: '"role":"assistant"', call: '"type":"tool_use"' };

/** The last line that holds a message and has been written to its end, or "" if there is none. */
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

/** The end of a reply as a transcript's JSON spells it. Only the reply's last line is used, since the client has
 *  joined the transcript's blocks with newlines. */
export function replyEnding(reply: string): string {
  const lastLine = reply.trim().split("\n").at(-1) ?? "";
  return JSON.stringify([...lastLine].slice(-ENDING_CHARACTERS).join("")).slice(1, -1);
}

export function endsWithReply(path: string, ending: string): boolean {
  const line = lastMessage(path);
  return line.includes(MARKERS.assistant) && line.includes(ending);
}

/** Whether Claude Code is waiting for a tool, or for the user's permission to run one. */
export function endsWithCall(path: string): boolean {
  return lastMessage(path).includes(MARKERS.call);
}
