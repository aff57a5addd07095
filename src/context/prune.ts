import { fileIdsIn } from "../core/ids.js";
import { unique } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, plural } from "../text/fit.js";

/** Shorter output takes little more than its stub would. */
const BULKY_CHARACTERS = 500;
const LISTED_FILES = 5;

function isBulky({ role, content }: Message): boolean {
  return role === "tool" && content.length > BULKY_CHARACTERS;
}

/** The message as a context shows it, where tool output before `position` is pruned. */
export function pruned(message: Message, position: number): Message {
  if (message.position >= position || !isBulky(message)) return message;
  const { content, id, is_error } = message;
  const files = unique(fileIdsIn(content)).slice(0, LISTED_FILES);
  const what = `${plural(content.length, "character")} of ${is_error ? "error" : "tool"} output`;
  return {
    ...message,
    content: [`[Pruned: ${what}, in ${id}]`, clip(oneLine(content.slice(0, 200)), 60), ...files].join(" "),
  };
}
