import { echoDetector } from "../archive/echo.js";
import type { Rules, Sanitizer } from "../archive/sanitizer.js";
import { digest } from "../core/ids.js";
import type { NewMessage } from "../core/types.js";
import { type MessagePassage, passageCutter } from "../store/message-passages.js";
import { readTurns } from "../turns/turns.js";
import type { Segment } from "./batch.js";
import type { Thread } from "./format.js";
import { groupReplies, type Timed, toMessage } from "./replies.js";

// Does all that can be done for some entries without the archive, so that other processes get their turn to write.

/** A message that has passed the privacy rules, with the names by which the archive knows its entries. */
export interface PreparedMessage {
  message: NewMessage;
  sources: string[];
  /** For a piece of an entry: the name of the whole entry. */
  pieceOf?: string;
  /** For a reply of several entries, some of which an earlier import may have stored. */
  entries?: Timed[];
  /** Whether its file gives it no time of its own. */
  untimed?: true;
}

export interface PreparedSegment {
  thread: Thread;
  undone: boolean | undefined;
  fingerprint: string | undefined;
  messages: PreparedMessage[];
  /** For each message, where they have been cut already. They hold only if all the messages are new. */
  passages?: MessagePassage[][];
}

export function prepareSegment(
  { thread, undone, entries }: Segment,
  sanitizer: Sanitizer<Rules>,
  space: string,
  format: string,
): PreparedSegment {
  const nameOf = (id: string): string => digest(space, format, id);
  const messages = groupReplies([...entries.values()]).map((group): PreparedMessage => {
    const { pieceOf, time } = group[0].entry;
    return {
      message: sanitizer.message(toMessage(group), "A message"),
      sources: group.map(({ entry }) => nameOf(entry.id)),
      ...(pieceOf && { pieceOf: nameOf(pieceOf) }),
      ...(!time && { untimed: true }),
      ...(group.length > 1 && { entries: group }),
    };
  });
  return { thread, undone, fingerprint: thread.fingerprint && nameOf(thread.fingerprint), messages };
}

export function withPassages(segment: PreparedSegment): PreparedSegment {
  const isEcho = echoDetector();
  const messages = segment.messages.map(({ message }) => ({
    echo: isEcho(message),
    session_key: 0,
    ...message,
  }));
  return { ...segment, passages: messages.map(passageCutter(readTurns(messages))) };
}
