import { text } from "../core/fields.js";
import type { Entry } from "./entries.js";
import { shortenToFit, withNewestMedia } from "./shorten.js";

// Some messages are pinned: they are sent in full even when the turns around them are summarized. A model
// cannot follow a summary of its task, and cannot edit a summary of a file.

/** The pinned messages are shortened if they take more than this share of the available tokens. */
const PINNED_SHARE = 0.5;
/** Matches the start of the message in which the coding agent aider sends the files to edit. That message
 *  comes a few turns before the user's question. */
const FILES_TO_EDIT = /^I have \*added these files to the chat\*/;

/** Returns the earlier entries to pin: `question`, which is the user's latest message, and aider's message
 *  with the files to edit. Either is pinned only if it is in `earlier`. */
export function pinnedEntries(earlier: readonly Entry[], question: Entry | undefined, room: number): Entry[] {
  const filesEntry = earlier.findLast(
    ({ message }) => message.role === "user" && FILES_TO_EDIT.test(text(message.content) ?? ""),
  );
  const chosen = earlier.filter((entry) => entry === filesEntry || entry === question);
  const entries = withNewestMedia(chosen, (PINNED_SHARE * room) / 2);
  const messages = entries.map(({ message }) => message);
  const shortened = shortenToFit(messages, [], PINNED_SHARE * room);
  return entries.map((entry, index) => ({
    ...entry,
    message: shortened[index] ?? entry.message,
    tokens: undefined,
  }));
}
