import type { Fields } from "../core/fields.js";
import type { NewMessage, Said } from "../core/types.js";

/** A conversation as its source describes it. */
export interface Thread {
  id: string;
  title?: string | undefined;
  /** The working folder, from which its project is found. */
  folder?: string | undefined;
  parent_id?: string | undefined;
  /** Whether an agent started it, as a subagent or a reviewer. */
  delegated?: boolean | undefined;
  /** For a source with no ids: the same for every copy of the conversation, so that only one is kept. */
  fingerprint?: string | undefined;
}

/** A message, or a part of one. */
export interface Entry
  extends Pick<Said, "role" | "content">,
    Partial<Omit<Said, "role" | "content">>,
    Partial<Pick<NewMessage, "model" | "usage" | "finish_reason" | "branch">> {
  /** The same whenever and from whichever file it is read, and no other entry's in this format. */
  id: string;
  /** As the source has it. Without one, it takes the time of the entry before it. */
  time?: unknown;
  /** For a piece of an entry that was too long for one message: that entry's id. */
  pieceOf?: string;
  /** Neighbouring entries of the same reply become one message. */
  reply?: string | undefined;
}

/** Where a format puts what it reads. */
export interface Sink {
  /** The conversation of the entries that follow. Fields that are left out stay as they were. */
  thread(thread: Thread): void;
  add(entry: Entry): void;
  /** The usage of the model call that made the last reply. */
  usage(usage: Fields): void;
  /** Counts messages that were left out because the person went back and took another way. */
  abandoned(count: number): void;
}

/** What a format remembers from record to record. It is stored, to go on where a file has grown. */
export type ReaderState = Record<string, string | undefined>;

export interface Reading {
  path: string;
  state: ReaderState;
  out: Sink;
}

export interface Format {
  name: string;
  /** Whether this record shows that its file is in the format. */
  recognises(record: Fields): boolean;
  /** Returns false for a record that it does not know. */
  read(record: Fields, reading: Reading): boolean;
  /** For a log in which a line can take back the lines before it: makes a function that is given every
   *  line in turn, and returns, for such a line, the offset of the first line that it takes back. */
  rewinds?(): (line: Buffer, offset: number) => number | undefined;
}
