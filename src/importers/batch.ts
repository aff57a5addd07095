import { quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
import { parseTime, type Zone } from "../text/time.js";
import { type Entry, MAX_QUOTED_CHARACTERS, type Sink, type Thread } from "./format.js";
import { charactersOf, groupReplies, MAX_CHARACTERS, type TimedEntry } from "./replies.js";

/** A run of consecutive entries that belong to one conversation. */
export interface Segment {
  thread: Thread;
  /** The value of `Entry.undone`, which is the same for all entries of a segment. */
  undone: boolean | undefined;
  /** The entries by their ids, in the order of the file. */
  entries: Map<string, TimedEntry>;
}

/** The size of a full database write. Such a write takes about a fifth of a second, during which other
 *  writers have to wait. In this file, a "load" is a size measured in full writes: 0.5 is half a write. */
const FULL_WRITE = { entries: 1500, characters: 1_500_000 };
/** A batch with a greater load than this is split into several writes. */
const MAX_LOAD = 2.5;

/** The latest request or reply, together with the tool results that have followed it. This part of a
 *  conversation is "open" because later records of the file may still add to it. */
interface OpenPart {
  reply: string | undefined;
  entryIds: Set<string>;
  callIds: Set<string | null | undefined>;
  /** The ids of calls that have not been read yet, although their results have. */
  awaitedCallIds: Set<string | null | undefined>;
  load: number;
}

function newOpenPart(reply?: string): OpenPart {
  return { reply, entryIds: new Set(), callIds: new Set(), awaitedCallIds: new Set(), load: 0 };
}

/** Collects the entries that a format has read, until there are enough for one database write.
 *  `TranscriptReader` then takes them out, and passes the entries of each write on as one `Portion`. */
export class Batch implements Sink {
  /** The number of requests and replies that have begun so far. */
  partCount = 0;
  /** Whether the conversation has entered a folder of `capture.exclude`. All later entries are ignored. */
  excluded = false;
  readonly problems: string[] = [];
  #segments: Segment[] = [];
  #open = newOpenPart();
  #lastReply: Entry | undefined;
  #load = 0;

  constructor(
    /** The timestamp for an entry that has none. It is updated by every entry that has a readable time. */
    private time: number,
    private readonly zone: Zone,
    private readonly isExcluded: (folder: string) => boolean,
  ) {}

  thread(thread: Thread): void {
    this.excluded ||= thread.folder !== undefined && this.isExcluded(thread.folder);
    if (this.excluded) return;
    const current = this.#segments.at(-1)?.thread;
    if (current?.id !== thread.id) {
      this.#segments.push({ thread, undone: undefined, entries: new Map() });
      return;
    }
    current.title = thread.title ?? current.title;
    current.folder ??= thread.folder;
    current.remote ??= thread.remote;
    current.parent_id ??= thread.parent_id;
    current.delegated ??= thread.delegated;
    current.drops_undone ??= thread.drops_undone;
    current.request_times ??= thread.request_times;
  }

  add(entry: Entry): void {
    const { content, role, tool_calls = [] } = entry;
    if (role !== "tool" && tool_calls.length === 0 && !/\S/.test(content)) return;
    const entries = this.excluded ? undefined : this.#segmentFor(entry)?.entries;
    if (!entries) return;
    this.#readTime(entry);
    if (this.#beginsPart(entry)) {
      this.#open = newOpenPart(entry.reply);
      this.partCount += 1;
    }
    // An entry that the file logs a second time replaces the first version.
    for (const piece of splitLongEntry(entry)) {
      entries.set(piece.id, { entry: piece, timestamp: this.time });
      this.#open.entryIds.add(piece.id);
    }
    this.#trackCalls(entry);
    if (role === "assistant") this.#lastReply = entry;
    this.#load += loadOf(entry);
    this.#open.load += loadOf(entry);
  }

  usage(usage: Fields): void {
    if (this.#lastReply) this.#lastReply.usage = usage;
  }

  problem(problem: string): void {
    this.problems.push(problem);
  }

  get isFull(): boolean {
    return this.#load - this.#open.load >= 1 || this.#load >= MAX_LOAD;
  }

  /** Removes the collected entries and returns them as a list of writes. There is more than one write only
   *  after a very long record. Before the end of the file, the open part stays in the batch, so that all
   *  entries of a reply are joined into one message. */
  take(atEnd: boolean): Segment[][] {
    const segments = this.#segments;
    const needsSplitting = this.#load > MAX_LOAD;
    const lastSegment = segments.at(-1);
    const retained = new Map<string, TimedEntry>();
    if (lastSegment && !atEnd && this.#load < MAX_LOAD && !lastSegment.thread.fingerprint) {
      for (const [id, timed] of lastSegment.entries) {
        if (!this.#open.entryIds.has(id)) continue;
        retained.set(id, timed);
        lastSegment.entries.delete(id);
      }
    }
    this.#segments = lastSegment ? [{ ...lastSegment, entries: retained }] : [];
    this.#load = sum([...retained.values()], ({ entry }) => loadOf(entry));
    this.#open.load = this.#load;
    return needsSplitting ? splitIntoWrites(segments) : [segments];
  }

  /** Returns the segment for an entry. A new segment starts wherever the value of `undone` changes. */
  #segmentFor({ undone }: Entry): Segment | undefined {
    const current = this.#segments.at(-1);
    if (!current || current.undone === undone) return current;
    if (current.entries.size === 0) current.undone = undone;
    else this.#segments.push({ thread: current.thread, undone, entries: new Map() });
    return this.#segments.at(-1);
  }

  #readTime({ time }: Entry): void {
    if (!time || (typeof time !== "string" && typeof time !== "number")) return;
    const parsed = parseTime(time, this.zone);
    if (parsed !== undefined) {
      this.time = parsed;
      return;
    }
    const quoted = quote(String(time).slice(0, MAX_QUOTED_CHARACTERS));
    this.problem(
      `has a time that cannot be read, ${quoted}, so it was given the previous message's time or the file's time`,
    );
  }

  #beginsPart({ role, reply }: Entry): boolean {
    if (role === "tool") return false;
    if (role !== "assistant") return true;
    return this.#open.awaitedCallIds.size === 0 && (reply === undefined || reply !== this.#open.reply);
  }

  #trackCalls({ role, reply, tool_call_id, tool_calls = [] }: Entry): void {
    const open = this.#open;
    if (role === "assistant") open.reply = reply;
    if (tool_call_id && !open.callIds.has(tool_call_id)) open.awaitedCallIds.add(tool_call_id);
    for (const { id } of tool_calls) open.callIds.add(id);
    if (tool_calls.length > 0) open.awaitedCallIds.clear();
  }
}

/** Returns the size of an entry as a fraction of a full write. */
function loadOf(entry: Entry): number {
  return Math.max(1 / FULL_WRITE.entries, charactersOf(entry) / FULL_WRITE.characters);
}

/** Splits an entry that is too long for one message into pieces. The last piece keeps the entry's own id, so
 *  the entry counts as imported only after all of its pieces have been stored. */
function splitLongEntry(entry: Entry): Entry[] {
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

function splitIntoWrites(segments: readonly Segment[]): Segment[][] {
  const writes: Segment[][] = [[]];
  let load = 0;
  for (const { thread, undone, entries } of segments) {
    let segment: Segment = { thread, undone, entries: new Map() };
    writes.at(-1)?.push(segment);
    for (const group of groupReplies([...entries.values()])) {
      // A conversation that is identified by a fingerprint must be stored whole, so it is never split.
      if (load >= 1 && !thread.fingerprint) {
        segment = { thread, undone, entries: new Map() };
        writes.push([segment]);
        load = 0;
      }
      for (const timed of group) segment.entries.set(timed.entry.id, timed);
      load += sum(group, ({ entry }) => loadOf(entry));
    }
  }
  return writes;
}
