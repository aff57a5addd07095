import { quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
import { parseTime, type Zone } from "../text/time.js";
import type { Entry, Sink, Thread } from "./format.js";
import { charactersOf, groupReplies, MAX_CHARACTERS, type Timed } from "./replies.js";

/** Consecutive entries of one conversation, by their ids. */
export interface Segment {
  thread: Thread;
  /** What all of its entries have for `undone`. */
  undone: boolean | undefined;
  entries: Map<string, Timed>;
}

/** A write of this size takes about a fifth of a second, which is how long other writers may wait. */
const FULL = { entries: 1500, characters: 1_500_000 };
/** A batch of more than this many times that size is divided. */
const MAX_LOAD = 2.5;

/** The latest request or reply, with the results that have followed it. Later records may add to it. */
interface OpenPart {
  reply: string | undefined;
  entryIds: Set<string>;
  callIds: Set<string | null | undefined>;
  /** The calls whose results were logged before them. */
  awaitedCallIds: Set<string | null | undefined>;
  load: number;
}

function openPart(reply?: string): OpenPart {
  return { reply, entryIds: new Set(), callIds: new Set(), awaitedCallIds: new Set(), load: 0 };
}

/** What has been read and is not yet stored. */
export class Batch implements Sink {
  /** Goes up with each request or reply that begins. */
  partCount = 0;
  /** Whether the conversation has come to an excluded folder. Nothing is taken from there on. */
  excluded = false;
  readonly problems: string[] = [];
  #segments: Segment[] = [];
  #open = openPart();
  #lastReply: Entry | undefined;
  #load = 0;

  constructor(
    /** For entries that have none, until one has. */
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
      this.#open = openPart(entry.reply);
      this.partCount += 1;
    }
    // An entry that is logged again replaces itself.
    for (const piece of withinLimit(entry)) {
      entries.set(piece.id, { entry: piece, timestamp: this.time });
      this.#open.entryIds.add(piece.id);
    }
    this.#noteCalls(entry);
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

  get full(): boolean {
    return this.#load - this.#open.load >= 1 || this.#load >= MAX_LOAD;
  }

  /** What has been read, as one write or, after a very long record, as several. Until the file's end the open
   *  part stays behind, so that a reply's entries become one message. */
  take(atEnd: boolean): Segment[][] {
    const segments = this.#segments;
    const isLarge = this.#load > MAX_LOAD;
    const last = segments.at(-1);
    const staying = new Map<string, Timed>();
    const mayStay = !atEnd && this.#load < MAX_LOAD && !last?.thread.fingerprint;
    for (const [id, timed] of last && mayStay ? last.entries : []) {
      if (!this.#open.entryIds.has(id)) continue;
      staying.set(id, timed);
      last?.entries.delete(id);
    }
    this.#segments = last ? [{ ...last, entries: staying }] : [];
    this.#load = sum([...staying.values()], ({ entry }) => loadOf(entry));
    this.#open.load = this.#load;
    return isLarge ? inWrites(segments) : [segments];
  }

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
    if (parsed !== undefined) this.time = parsed;
    else
      this.problem(
        `has a time that cannot be read, ${quote(String(time).slice(0, 40))}, and was given that of the message before it or of the file`,
      );
  }

  #beginsPart({ role, reply }: Entry): boolean {
    if (role === "tool") return false;
    if (role !== "assistant") return true;
    return this.#open.awaitedCallIds.size === 0 && (reply === undefined || reply !== this.#open.reply);
  }

  #noteCalls({ role, reply, tool_call_id, tool_calls = [] }: Entry): void {
    const open = this.#open;
    if (role === "assistant") open.reply = reply;
    if (tool_call_id && !open.callIds.has(tool_call_id)) open.awaitedCallIds.add(tool_call_id);
    for (const { id } of tool_calls) open.callIds.add(id);
    if (tool_calls.length > 0) open.awaitedCallIds.clear();
  }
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

function inWrites(segments: readonly Segment[]): Segment[][] {
  const writes: Segment[][] = [[]];
  let load = 0;
  for (const { thread, undone, entries } of segments) {
    let part: Segment = { thread, undone, entries: new Map() };
    writes.at(-1)?.push(part);
    for (const group of groupReplies([...entries.values()])) {
      // A conversation that is known by its fingerprint is stored whole or not at all.
      if (load >= 1 && !thread.fingerprint) {
        part = { thread, undone, entries: new Map() };
        writes.push([part]);
        load = 0;
      }
      for (const timed of group) part.entries.set(timed.entry.id, timed);
      load += sum(group, ({ entry }) => loadOf(entry));
    }
  }
  return writes;
}
