import type { Fields } from "../core/fields.js";
import type { MessageContent, NewMessage } from "../core/types.js";

// The contract between the importer and the file formats. A format is given the "records" of a file, which
// are its JSON objects, one at a time. It turns them into "entries", which the importer joins into messages.

/** A conversation, as the imported file describes it. */
export interface Thread {
  id: string;
  title?: string | undefined;
  /** The working folder, which determines the conversation's project. */
  folder?: string | undefined;
  /** The address of the working folder's git remote. */
  remote?: string | undefined;
  parent_id?: string | undefined;
  /** Whether an agent started the conversation, for example as a subagent or a reviewer. */
  delegated?: boolean | undefined;
  /** For a format without ids: a digest that is the same for every copy of the conversation, so that only one
   *  copy is stored. */
  fingerprint?: string | undefined;
  /** If true, undone entries are skipped unless the archive has them already. By default they are stored in a
   *  separate conversation. */
  drops_undone?: boolean | undefined;
  /** For a client that deletes undone turns from its history: the times of all the requests that remain. */
  request_times?: number[] | undefined;
}

/** A message, or a part of a message, as a format reads it. */
export interface Entry
  extends Pick<MessageContent, "role" | "content">,
    Partial<Omit<MessageContent, "role" | "content">>,
    Partial<Pick<NewMessage, "model" | "usage" | "finish_reason" | "branch">> {
  /** An id that is unique within the format, and the same every time and in every file in which the entry is
   *  read. The way it is computed must never change, or existing archives would import the entry twice. */
  id: string;
  /** The time as the file writes it. An entry without a time gets the time of the entry before it. */
  time?: unknown;
  /** For a piece of a larger entry: the id of that entry. The piece is skipped if the archive already has the
   *  larger entry. */
  pieceOf?: string;
  /** The id of the reply that the entry belongs to. Adjacent entries of one reply are joined into one
   *  message. */
  reply?: string | undefined;
  /** True if the user undid the entry, for example by rewinding. False if the entry is in effect now but may
   *  have been undone at an earlier import. Undefined if there is no sign that it was ever undone. */
  undone?: boolean | undefined;
}

/** A value from a file is cut to this length when a problem quotes it. */
export const MAX_QUOTED_CHARACTERS = 40;

/** Receives the conversations and entries that a format reads. */
export interface Sink {
  /** Sets the conversation of the entries that follow. Fields that are left out keep their earlier values. */
  thread(thread: Thread): void;
  add(entry: Entry): void;
  /** Sets the token usage of the last reply. */
  usage(usage: Fields): void;
  /** Reports a problem with the current record. The text must complete a sentence that starts "line 7". */
  problem(problem: string): void;
}

/** The values that a format remembers between records. They are saved in the archive without redaction, so
 *  that a later import can resume in a file that has grown. They must therefore never include message
 *  text. */
export type ReaderState = Record<string, string | undefined>;

/** Everything that a format is given besides the current record. */
export interface ReadContext {
  path: string;
  state: ReaderState;
  sink: Sink;
  /** Whether the current record was undone, according to the format's `findUndone`. */
  undone?: boolean | undefined;
  /** A format sets this flag when it reads a record that may undo earlier records or restore them. */
  hasRewound?: boolean | undefined;
  /** A record that the format has set aside, because it can only be interpreted together with the next
   *  record. */
  deferred?: Fields | undefined;
}

/** Tells whether the record at a byte offset was undone. `Entry.undone` explains the three values. */
export type IsUndone = (offset: number) => boolean | undefined;

/** Finds the undone records of a file. `read` is called with every record in order, and then `finish`. */
export interface UndoneFinder {
  read(record: Fields, offset: number): void;
  /** Returns undefined if the user never undid anything. */
  finish(): IsUndone | undefined;
}

export interface Format {
  name: string;
  /** Tells whether a record shows that its file is in this format. */
  recognizes(record: Fields): boolean;
  /** Reads one record into `context.sink`. Returns false if the format does not know this kind of record. */
  read(record: Fields, context: ReadContext): boolean;
  /** Creates a finder, for a format in which a record can undo earlier records. This method is called after
   *  `read` has set `hasRewound`. */
  findUndone?(): UndoneFinder;
}
