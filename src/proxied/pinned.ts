import { text } from "../core/fields.js";
import type { Entry } from "./entries.js";
import { shortenToFit, withNewestMedia } from "./shorten.js";

// A model cannot work from a digest of what it was asked, or edit a digest of a file. So these messages are shown
// even when the turns around them are compacted.

/** The pinned messages are shortened to this share of the room. */
const PINNED_SHARE = 0.5;
/** aider sends the files that are to be edited in a message that opens so, some turns before the question. */
const FILES_TO_EDIT = /^I have \*added these files to the chat\*/;

/** Of the entries before the current step, the user's latest request and the files that it is about. */
export function pinnedEntries(earlier: readonly Entry[], question: Entry | undefined, room: number): Entry[] {
  const files = earlier.findLast(
    ({ message }) => message.role === "user" && FILES_TO_EDIT.test(text(message.content) ?? ""),
  );
  const chosen = earlier.filter((entry) => entry === files || entry === question);
  const entries = withNewestMedia(chosen, (PINNED_SHARE * room) / 2);
  const messages = entries.map(({ message }) => message);
  const short = shortenToFit(messages, [], PINNED_SHARE * room);
  return entries.map((entry, index) => ({
    ...entry,
    message: short[index] ?? entry.message,
    tokens: undefined,
  }));
}
