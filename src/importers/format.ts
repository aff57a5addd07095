import type { Fields } from "../core/fields.js";
import type { NewMessage, Said } from "../core/types.js";

/** A conversation as its source describes it. */
export interface Thread {
  id: string;
  title?: string | undefined;
  /** The working folder, from which its project is found. */
  folder?: string | undefined;
  /** The address of that folder's git remote. */
  remote?: string | undefined;
  parent_id?: string | undefined;
  /** Whether an agent started it, as a subagent or a reviewer. */
  delegated?: boolean | undefined;
  /** For a source with no ids: the same for every copy of the conversation, so that only one is kept. */
  fingerprint?: string | undefined;
  /** Whether undone entries are left out unless the archive has them already. By default they are kept apart. */
  drops_undone?: boolean | undefined;
  /** For a source that deletes the turns that are undone: the times of all the requests that it still has. */
  request_times?: number[] | undefined;
}

/** A message, or a part of one. */
export interface Entry
  extends Pick<Said, "role" | "content">,
    Partial<Omit<Said, "role" | "content">>,
    Partial<Pick<NewMessage, "model" | "usage" | "finish_reason" | "branch">> {
  /** The same whenever and from whichever file it is read, and no other entry's in this format. It must also
   *  stay what earlier releases made it, or their archives would take the entry a second time. */
  id: string;
  /** As the source has it. Without one, it takes the time of the entry before it. */
  time?: unknown;
  /** For a piece of an entry: that entry's id. The piece is not added where the archive has the entry already. */
  pieceOf?: string;
  /** Neighbouring entries of the same reply become one message. */
  reply?: string | undefined;
  /** True if the user took it back. False if it stands, though it may have been undone when it was last read. */
  undone?: boolean | undefined;
}

/** Where a format puts what it reads. */
export interface Sink {
  /** The conversation of the entries that follow. Fields that are left out stay as they were. */
  thread(thread: Thread): void;
  add(entry: Entry): void;
  /** The usage of the model call that made the last reply. */
  usage(usage: Fields): void;
  /** Reports what is wrong with the current record, in words that follow "line 7". */
  problem(problem: string): void;
}

/** What a format remembers from record to record. It is stored as it is, to go on where a file has grown, so it
 *  must hold no message's text. */
export type ReaderState = Record<string, string | undefined>;

export interface Reading {
  path: string;
  state: ReaderState;
  out: Sink;
  /** What `findUndone` says of the current record. */
  undone?: boolean | undefined;
  /** A format sets this at a record that may undo earlier ones, or bring them back. */
  wentBack?: boolean | undefined;
  /** A record that the format can only make sense of together with the next. */
  held?: Fields | undefined;
}

/** Whether the record at an offset is undone, as `Entry.undone` has it. */
export type IsUndone = (offset: number) => boolean | undefined;

/** Is given every record of a file in turn. */
export interface UndoneFinder {
  read(record: Fields, offset: number): void;
  /** Undefined if the user never went back. */
  finish(): IsUndone | undefined;
}

export interface Format {
  name: string;
  /** Whether this record shows that its file is in the format. */
  recognizes(record: Fields): boolean;
  /** Returns false for a record that it does not know. */
  read(record: Fields, reading: Reading): boolean;
  /** For a log in which a record can undo those before it. It is used once `read` has set `wentBack`. */
  findUndone?(): UndoneFinder;
}
