import { type Insertion, toNewMessage } from "../archive/rewrite.js";
import type { Message, NewMessage } from "../core/types.js";
import type { PreparedMessage } from "./prepare.js";

// Decides where the messages of a transcript go in a conversation that already has some of them.

/** Matches the messages of a transcript with the stored messages that earlier imports made from them. */
export class StoredMessages {
  readonly #byTime = new Map<number, Message[]>();

  constructor(messages: readonly Message[]) {
    for (const message of messages) {
      const sameTime = this.#byTime.get(message.timestamp) ?? [];
      sameTime.push(message);
      this.#byTime.set(message.timestamp, sameTime);
    }
  }

  /** Returns the stored messages that were made from a transcript's message, and removes them from later
   *  matching. There can be several, because a reply may have been stored in parts while it was being
   *  written. */
  claim({ message, entries }: PreparedMessage): Message[] {
    const times = entries?.map(({ timestamp }) => timestamp) ?? [message.timestamp];
    const claimed: Message[] = [];
    for (const time of times) {
      const candidates = this.#byTime.get(time) ?? [];
      const last = claimed.at(-1);
      const index = candidates.findIndex(
        (stored) => isPartOf(stored, message) && (!last || stored.position === last.position + 1),
      );
      if (index >= 0) claimed.push(...candidates.splice(index, 1));
    }
    return claimed;
  }
}

function isPartOf(stored: Message, message: NewMessage): boolean {
  if (stored.role !== message.role || stored.tool_call_id !== message.tool_call_id) return false;
  if (stored.role !== "assistant") return stored.content === message.content;
  const callIds = message.tool_calls.map(({ id }) => id);
  return (
    message.content.includes(stored.content) && stored.tool_calls.every(({ id }) => callIds.includes(id))
  );
}

/** Tells whether a reply was stored as a single message, and has become longer since. */
function hasGrown([stored, ...laterParts]: readonly Message[], message: NewMessage): boolean {
  if (!stored || laterParts.length > 0 || stored.timestamp !== message.timestamp) return false;
  const isLonger =
    message.content.length > stored.content.length || message.tool_calls.length > stored.tool_calls.length;
  return isLonger && message.content.startsWith(stored.content);
}

/** Describes where one message of the transcript is stored in the archive, if anywhere. */
interface StoredState {
  /** The stored copies in the conversation that the message belongs to. */
  stored: readonly Message[];
  /** The stored copies in another conversation, from which they must move. This happens when a turn is undone
   *  or restored. */
  moving: readonly Message[];
  /** The part of the message that is not stored anywhere. */
  fresh: NewMessage | undefined;
}

/** The change that one message of the transcript makes to its conversation. */
export interface Step extends StoredState {
  prepared: PreparedMessage;
  added: readonly Omit<Insertion, "position">[];
  /** Whether the messages in `added` replace those in `stored`. */
  replaces: boolean;
}

/** Plans the change for one message. With `mayGrow`, a reply that has become longer replaces its stored
 *  version. */
export function planStep(prepared: PreparedMessage, state: StoredState, mayGrow: boolean): Step {
  const { message } = prepared;
  const { stored, moving, fresh } = state;
  const copies = [...stored, ...moving];
  if (mayGrow && hasGrown(copies, message))
    return { ...state, prepared, added: [{ id: copies[0]?.id, message }], replaces: true };
  const { usage, finish_reason } = message;
  // A reply that was stored before it had finished may lack its usage and its finish reason.
  const finalFields = copies.length === 1 && usage ? { usage, finish_reason } : {};
  const moved = moving.map((copy) => ({ id: copy.id, message: { ...toNewMessage(copy), ...finalFields } }));
  return { ...state, prepared, added: fresh ? [...moved, { message: fresh }] : moved, replaces: false };
}

/** Gives each added message a position before the next message that is already stored. Messages that come
 *  after all stored messages go to the position `end`. */
export function placeSteps(steps: readonly Step[], end: number): Insertion[] {
  const insertions: Insertion[] = [];
  let nextPosition = steps.reduce(
    (last, { stored }) => Math.max(last, (stored.at(-1)?.position ?? -1) + 1),
    end,
  );
  for (const { stored, added, replaces } of steps.toReversed()) {
    const after = stored.length > 0 ? (stored.at(-1)?.position ?? 0) + 1 : nextPosition;
    // A reply that has gained a tool call must go before the call's result, which may have been stored first.
    const position = replaces ? Math.min(after, nextPosition) : after;
    for (const addition of added.toReversed()) insertions.push({ ...addition, position });
    nextPosition = Math.min(stored[0]?.position ?? nextPosition, position);
  }
  return insertions.reverse();
}
