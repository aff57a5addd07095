import { type Insertion, withoutPlace } from "../archive/rewrite.js";
import type { Message, NewMessage } from "../core/types.js";
import type { PreparedMessage } from "./prepare.js";

// Works out where the messages of a transcript go in a conversation that has some of them already.

/** Finds the stored messages that were made from a transcript's message. Each is given out once. */
export class StoredMessages {
  readonly #byTime = new Map<number, Message[]>();

  constructor(messages: readonly Message[]) {
    for (const message of messages) {
      const alike = this.#byTime.get(message.timestamp) ?? [];
      alike.push(message);
      this.#byTime.set(message.timestamp, alike);
    }
  }

  /** A reply may have been stored unfinished, or in parts. */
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

/** Whether a reply has gone on since it was stored as one message. */
function hasGrown([stored, ...rest]: readonly Message[], message: NewMessage): boolean {
  if (!stored || rest.length > 0 || stored.timestamp !== message.timestamp) return false;
  const isLonger =
    message.content.length > stored.content.length || message.tool_calls.length > stored.tool_calls.length;
  return isLonger && message.content.startsWith(stored.content);
}

/** What the archive has of one message of the transcript. */
interface Holdings {
  /** In the conversation that it belongs to. */
  stored: readonly Message[];
  /** In the one that it is to leave. */
  arriving: readonly Message[];
  /** The part of it that is in neither. */
  fresh: NewMessage | undefined;
}

export interface Step extends Holdings {
  prepared: PreparedMessage;
  added: readonly Omit<Insertion, "position">[];
  /** Whether what is added takes the place of what is stored. */
  replaces: boolean;
}

export function planStep(prepared: PreparedMessage, holdings: Holdings, mayGrow: boolean): Step {
  const { message } = prepared;
  const { stored, arriving, fresh } = holdings;
  const found = [...stored, ...arriving];
  if (mayGrow && hasGrown(found, message))
    return { ...holdings, prepared, added: [{ id: found[0]?.id, message }], replaces: true };
  const { usage, finish_reason } = message;
  const ending = found.length === 1 && usage ? { usage, finish_reason } : {};
  const moved = arriving.map((each) => ({ id: each.id, message: { ...withoutPlace(each), ...ending } }));
  return { ...holdings, prepared, added: fresh ? [...moved, { message: fresh }] : moved, replaces: false };
}

/** Puts each addition before the next message that is stored already. Those after the last such go to `end`. */
export function placeSteps(steps: readonly Step[], end: number): Insertion[] {
  const insertions: Insertion[] = [];
  let next = steps.reduce((last, { stored }) => Math.max(last, (stored.at(-1)?.position ?? -1) + 1), end);
  for (const { stored, added, replaces } of steps.toReversed()) {
    const after = stored.length > 0 ? (stored.at(-1)?.position ?? 0) + 1 : next;
    // A reply that has gained its call goes before a result that was logged early.
    const position = replaces ? Math.min(after, next) : after;
    for (const addition of added.toReversed()) insertions.push({ ...addition, position });
    next = Math.min(stored[0]?.position ?? next, position);
  }
  return insertions.reverse();
}
