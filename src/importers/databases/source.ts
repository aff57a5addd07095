import type { ForeignDatabase } from "../../store/sqlite/foreign-database.js";

/** A conversation that has no file of its own. It is imported as if it were a file of JSON Lines. */
export interface StoredSession {
  id: string;
  /** An estimate of the session's size. Either this or `version` changes whenever the session changes. */
  bytes: number;
  version: number;
  /** Yields the session's records as JSON, reading each only when it is needed. */
  records(): Iterable<string>;
}

/** A kind of database that holds conversations. */
export interface DatabaseSource {
  recognizes(database: ForeignDatabase): boolean;
  /** Lists the sessions without parsing them, oldest first if the order is known. */
  sessions(database: ForeignDatabase): Iterable<StoredSession>;
}

/** The size that is assumed for a message, since measuring them all would read the whole database. */
export const ESTIMATED_MESSAGE_BYTES = 4096;

/** Serializes an object with one extra field whose value is already JSON. That value is not parsed here, so a
 *  damaged value is reported later in the same way as a damaged line of a file. */
export function withJson(record: object, name: string, json: string): string {
  return `${JSON.stringify(record).slice(0, -1)},${JSON.stringify(name)}:${json}}`;
}
