import type { Fields } from "../core/fields.js";
import type { NewMessage } from "../core/types.js";
import { parseTime, type Zone } from "../text/time.js";
import type { Entry, Sink, Thread } from "./format.js";

export interface Timed {
  entry: Entry;
  timestamp: number;
}

/** Consecutive entries of one conversation, by their ids. */
export interface Stretch {
  thread: Thread;
  entries: Map<string, Timed>;
}

/** A write of this size takes about a fifth of a second, which is how long other writers may wait. */
const FULL = { entries: 1500, characters: 1_500_000 };

/** What has been read and is not yet stored. */
export class Batch implements Sink {
  abandonedCount = 0;
  #stretches: Stretch[] = [];
  #last: Entry | undefined;
  #lastReply: Entry | undefined;
  #load = 0;

  constructor(
    /** For entries that have none, until one has. */
    private time: number,
    private readonly zone: Zone,
  ) {}

  thread(thread: Thread): void {
    const current = this.#stretches.at(-1)?.thread;
    if (current?.id !== thread.id) this.#stretches.push({ thread, entries: new Map() });
    else {
      current.title = thread.title ?? current.title;
      current.folder ??= thread.folder;
      current.parent_id ??= thread.parent_id;
      current.delegated ??= thread.delegated;
    }
  }

  add(entry: Entry): void {
    const { time, content, role, tool_calls = [] } = entry;
    if (typeof time === "string" || typeof time === "number")
      this.time = parseTime(time, this.zone) ?? this.time;
    if (role !== "tool" && tool_calls.length === 0 && !/\S/.test(content)) return;
    // An entry that is logged again replaces itself.
    this.#stretches.at(-1)?.entries.set(entry.id, { entry, timestamp: this.time });
    this.#last = entry;
    if (role === "assistant") this.#lastReply = entry;
    const characters = tool_calls.reduce(
      (total, call) => total + call.function.arguments.length,
      content.length,
    );
    this.#load += Math.max(1 / FULL.entries, characters / FULL.characters);
  }

  usage(usage: Fields): void {
    if (this.#lastReply) this.#lastReply.usage = usage;
  }

  abandoned(count: number): void {
    this.abandonedCount += count;
  }

  /** It waits for a reply's last part, so that the parts become one message. */
  get full(): boolean {
    return this.#load >= (this.#last?.reply && this.#last.role === "assistant" ? 2 : 1);
  }

  take(): Stretch[] {
    const taken = this.#stretches;
    this.#stretches = [];
    this.#load = 0;
    this.#lastReply = undefined;
    return taken;
  }
}

/** How many entries after a result its call is looked for. */
const LATE_CALL_DISTANCE = 4;

/** Claude Code sometimes logs the result of a quick tool just before its call. */
function withCallsFirst(entries: readonly Timed[]): Timed[] {
  const called = new Set<string | null | undefined>();
  const places = entries.map((timed, index) => {
    const { role, tool_call_id, tool_calls = [] } = timed.entry;
    for (const { id } of tool_calls) called.add(id);
    if (role !== "tool" || called.has(tool_call_id)) return { timed, place: index };
    const following = entries.slice(index + 1, index + 1 + LATE_CALL_DISTANCE);
    const distance = following.findIndex(({ entry }) =>
      entry.tool_calls?.some(({ id }) => id === tool_call_id),
    );
    return { timed, place: distance < 0 ? index : index + distance + 1.5 };
  });
  return places.sort((a, b) => a.place - b.place).map(({ timed }) => timed);
}

/** Entries as messages, the parts of each reply joined. */
export function toMessages(entries: readonly Timed[]): NewMessage[] {
  const messages: NewMessage[] = [];
  let reply: string | undefined;
  for (const { entry, timestamp } of withCallsFirst(entries)) {
    const {
      role,
      content,
      name = null,
      tool_calls = [],
      tool_call_id = null,
      is_error = false,
      model = null,
      usage = null,
      finish_reason = null,
      branch = null,
    } = entry;
    const last = messages.at(-1);
    if (last && role === "assistant" && reply !== undefined && entry.reply === reply) {
      last.content = [last.content, content].filter(Boolean).join("\n\n");
      last.tool_calls = [...last.tool_calls, ...tool_calls];
      last.usage = usage ?? last.usage;
      last.finish_reason = finish_reason ?? last.finish_reason;
    } else {
      messages.push({
        role,
        name,
        content,
        tool_calls,
        tool_call_id,
        is_error,
        timestamp,
        source_id: null,
        trusted: true,
        model,
        usage,
        finish_reason,
        branch,
      });
    }
    reply = role === "assistant" ? entry.reply : undefined;
  }
  return messages;
}
