import { echoDetector } from "../archive/echo.js";
import type { Rules, Sanitizer } from "../archive/sanitizer.js";
import { shortHash } from "../core/ids.js";
import type { NewMessage } from "../core/types.js";
import { type MessagePassage, passageCutter } from "../store/message-passages.js";
import { readTurns } from "../turns/turns.js";
import type { Segment } from "./batch.js";
import type { Thread } from "./format.js";
import { groupReplies, type TimedEntry, toMessage } from "./replies.js";

// Turns entries into sanitized messages. This work needs no database, so it is done before the write begins,
// and other processes wait less for the write lock.

/** A message that has passed the privacy rules. */
export interface PreparedMessage {
  message: NewMessage;
  /** One "source" for each of the message's entries. A source is a digest of an entry's id. The archive uses
   *  sources to recognize the entries that it has imported. */
  sources: string[];
  /** For a piece of a larger entry: the source of the whole entry. */
  pieceOf?: string;
  /** For a reply that was joined from several entries: those entries. An earlier import may have stored
   *  some of them. */
  entries?: TimedEntry[];
  /** Set if the file gives the message no time of its own. */
  untimed?: true;
}

export interface PreparedSegment {
  thread: Thread;
  undone: boolean | undefined;
  fingerprint: string | undefined;
  messages: PreparedMessage[];
  /** The search passages of each message, if they were computed ahead. They are valid only if all the
   *  messages turn out to be new. */
  passages?: MessagePassage[][];
}

export function prepareSegment(
  { thread, undone, entries }: Segment,
  sanitizer: Sanitizer<Rules>,
  space: string,
  format: string,
): PreparedSegment {
  const sourceOf = (id: string): string => shortHash(space, format, id);
  const messages = groupReplies([...entries.values()]).map((group): PreparedMessage => {
    const { pieceOf, time } = group[0].entry;
    return {
      message: sanitizer.message(toMessage(group), "A message"),
      sources: group.map(({ entry }) => sourceOf(entry.id)),
      ...(pieceOf && { pieceOf: sourceOf(pieceOf) }),
      ...(!time && { untimed: true }),
      ...(group.length > 1 && { entries: group }),
    };
  });
  return { thread, undone, fingerprint: thread.fingerprint && sourceOf(thread.fingerprint), messages };
}

/** Adds the search passages to a segment, so that the worker thread computes them instead of the writer. */
export function withPassages(segment: PreparedSegment): PreparedSegment {
  const isEcho = echoDetector();
  const messages = segment.messages.map(({ message }) => ({
    echo: isEcho(message),
    session_key: 0,
    ...message,
  }));
  return { ...segment, passages: messages.map(passageCutter(readTurns(messages))) };
}
