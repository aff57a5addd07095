import type { Fields } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import { sum } from "../core/lists.js";
import type { NewMessage } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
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

/** A batch of more than this many times that size is divided. */
const MAX_LOAD = 2.5;
/** A character takes three bytes at most. */
const MAX_CHARACTERS = Math.floor(LIMITS.messageBytes / 3);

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
    for (const piece of withinLimit(entry))
      this.#stretches.at(-1)?.entries.set(piece.id, { entry: piece, timestamp: this.time });
    this.#last = entry;
    if (role === "assistant") this.#lastReply = entry;
    this.#load += loadOf(entry);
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

  /** What has been read, as one write or, after a very long record, as several. */
  take(): Stretch[][] {
    const taken = this.#load > MAX_LOAD ? inWrites(this.#stretches) : [this.#stretches];
    this.#stretches = [];
    this.#load = 0;
    this.#lastReply = undefined;
    return taken;
  }
}

function charactersOf({ content, tool_calls = [] }: Entry): number {
  return content.length + sum(tool_calls, (call) => call.function.arguments.length);
}

/** The share of a write that an entry takes. */
function loadOf(entry: Entry): number {
  return Math.max(1 / FULL.entries, charactersOf(entry) / FULL.characters);
}

/** An entry over the limit for a message becomes several. The last has the entry's own id, so the entry counts
 *  as imported only once all of it is. */
function withinLimit(entry: Entry): Entry[] {
  if (charactersOf(entry) <= MAX_CHARACTERS) return [entry];
  const text = messageText({ tool_calls: [], ...entry });
  return splitSpans(text, MAX_CHARACTERS).map(({ start, end }, index) => ({
    ...entry,
    id: end === text.length ? entry.id : `${entry.id} piece ${index}`,
    pieceOf: entry.id,
    content: text.slice(start, end),
    tool_calls: [],
    reply: undefined,
  }));
}

function inWrites(stretches: readonly Stretch[]): Stretch[][] {
  const writes: Stretch[][] = [[]];
  let load = 0;
  for (const { thread, entries } of stretches) {
    let part: Stretch = { thread, entries: new Map() };
    writes.at(-1)?.push(part);
    for (const group of groupReplies([...entries.values()])) {
      // A conversation that is known by its fingerprint is stored whole or not at all.
      if (load >= 1 && !thread.fingerprint) {
        part = { thread, entries: new Map() };
        writes.push([part]);
        load = 0;
      }
      for (const timed of group) part.entries.set(timed.entry.id, timed);
      load += sum(group, ({ entry }) => loadOf(entry));
    }
  }
  return writes;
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

/** The entries that make each message. The parts of a reply are one, as far as the limit for a message allows. */
export function groupReplies(entries: readonly Timed[]): [Timed, ...Timed[]][] {
  const groups: [Timed, ...Timed[]][] = [];
  let characters = 0;
  for (const timed of withCallsFirst(entries)) {
    const { role, reply } = timed.entry;
    const group = groups.at(-1);
    const last = group?.at(-1)?.entry;
    characters += charactersOf(timed.entry);
    const goesOn = role === "assistant" && last?.role === role && reply !== undefined && last.reply === reply;
    if (group && goesOn && characters <= MAX_CHARACTERS) group.push(timed);
    else {
      groups.push([timed]);
      characters = charactersOf(timed.entry);
    }
  }
  return groups;
}

export function toMessage([first, ...rest]: readonly [Timed, ...Timed[]]): NewMessage {
  const { entry, timestamp } = first;
  const message: NewMessage = {
    role: entry.role,
    name: entry.name ?? null,
    content: entry.content,
    tool_calls: entry.tool_calls ?? [],
    tool_call_id: entry.tool_call_id ?? null,
    is_error: entry.is_error ?? false,
    timestamp,
    source_id: null,
    trusted: true,
    model: entry.model ?? null,
    usage: entry.usage ?? null,
    finish_reason: entry.finish_reason ?? null,
    branch: entry.branch ?? null,
  };
  for (const { entry: part } of rest) {
    message.content = [message.content, part.content].filter(Boolean).join("\n\n");
    message.tool_calls = [...message.tool_calls, ...(part.tool_calls ?? [])];
    message.usage = part.usage ?? message.usage;
    message.finish_reason = part.finish_reason ?? message.finish_reason;
  }
  return message;
}
