import type { ForeignDatabase } from "../../store/sqlite/foreign-database.js";

/** A conversation that has no file of its own. It is imported as if it were a file of JSON Lines. */
export interface StoredSession {
  id: string;
  /** An estimate of its size. This or `version` changes whenever the session does. */
  bytes: number;
  version: number;
  /** Its records as JSON, read as they are asked for. */
  records(): Iterable<string>;
}

/** A kind of database that holds conversations. */
export interface DatabaseSource {
  recognizes(database: ForeignDatabase): boolean;
  /** The oldest first, where that is known. Listing them parses none. */
  sessions(database: ForeignDatabase): Iterable<StoredSession>;
}

/** The size that is assumed for a message, since measuring them all would read the whole database. */
export const MESSAGE_BYTES = 4096;

/** An object as JSON, with one more field whose value is JSON already. That is not parsed here, so that a
 *  damaged value is reported as a damaged line is. */
export function withJson(record: object, name: string, json: string): string {
  return `${JSON.stringify(record).slice(0, -1)},${JSON.stringify(name)}:${json}}`;
}
