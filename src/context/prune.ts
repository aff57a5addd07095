import { fileIdsIn } from "../core/ids.js";
import { unique } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, plural } from "../text/fit.js";

/** Output up to this length is not pruned, because its stub would be almost as long. */
const BULKY_CHARACTERS = 500;
const MAX_LISTED_FILES = 5;

function isBulky({ role, content }: Message): boolean {
  return role === "tool" && content.length > BULKY_CHARACTERS;
}

/** Returns the message as a context shows it. Long tool output before `position` is replaced by a stub, and
 *  any other message is returned unchanged. */
export function pruned(message: Message, position: number): Message {
  if (message.position >= position || !isBulky(message)) return message;
  const { content, id, is_error } = message;
  const files = unique(fileIdsIn(content)).slice(0, MAX_LISTED_FILES);
  const description = `${plural(content.length, "character")} of ${is_error ? "error" : "tool"} output`;
  return {
    ...message,
    content: [`[Pruned: ${description}, in ${id}]`, clip(oneLine(content.slice(0, 200)), 60), ...files].join(
      " ",
    ),
  };
}
