import { join } from "node:path";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import { CarryoverError } from "../../core/errors.js";
import { MEGABYTE } from "../../core/limits.js";
import { ForeignDatabase } from "../../store/sqlite/foreign-database.js";
import { editorDatabaseOf, identifyTranscript } from "../formats/cursor-paths.js";
import type { Input } from "../inputs.js";
import { cursorDatabase, findChat } from "./cursor.js";
import { opencodeDatabase } from "./opencode.js";
import type { DatabaseSource, StoredSession } from "./source.js";

const SOURCES: readonly DatabaseSource[] = [opencodeDatabase, cursorDatabase];
/** SQLite calls block the event loop, so the listing yields to other work after this many sessions. */
const SESSIONS_PER_YIELD = 50;
const CHUNK_CHARACTERS = MEGABYTE / 4;

/** The databases that an import has open. */
export class Databases {
  readonly #open = new Map<string, ForeignDatabase>();

  /** Returns an input for each session in a database, or undefined if the database is of an unknown kind. */
  async inputs(path: string): Promise<Input[] | undefined> {
    const database = this.#get(path);
    const source = SOURCES.find((each) => each.recognizes(database));
    return source && sessionInputs(path, source.sessions(database));
  }

  /** Returns the editor's copy of the chat in a Cursor transcript, if there is one. That copy is read instead
   *  of the transcript, because transcripts have no tool results. */
  editorChat(transcript: string): Input | undefined {
    const path = editorDatabaseOf(transcript);
    if (!path || !transcript.endsWith(".jsonl")) return undefined;
    const { id } = identifyTranscript(transcript);
    try {
      const chat = findChat(this.#get(path), id);
      return chat?.bubbleCount ? toInput(chat, transcript, transcript) : undefined;
    } catch (error) {
      // A problem with the database is reported when the database itself is imported.
      if (error instanceof CarryoverError) return undefined;
      throw error;
    }
  }

  close(): void {
    for (const database of this.#open.values()) database.close();
  }

  #get(path: string): ForeignDatabase {
    const database = this.#open.get(path) ?? new ForeignDatabase(path);
    this.#open.set(path, database);
    return database;
  }
}

/** Returns an input for each session. `file` is the database or the folder that holds the sessions. */
export async function sessionInputs(file: string, sessions: Iterable<StoredSession>): Promise<Input[]> {
  const inputs: Input[] = [];
  for (const session of sessions) {
    inputs.push(toInput(session, join(file, encodeURIComponent(session.id)), file));
    if (inputs.length % SESSIONS_PER_YIELD === 0) await yieldToEvents();
  }
  return inputs;
}

function toInput({ bytes, version, records }: StoredSession, path: string, file: string): Input {
  return {
    path,
    file,
    bytes,
    modified: version,
    seekable: false,
    async *open(_, progress) {
      let bytesRead = 0;
      for (const chunk of toChunks(records())) {
        bytesRead += chunk.length;
        progress?.(Math.min(bytesRead, bytes));
        yield chunk;
        await yieldToEvents();
      }
    },
  };
}

/** Joins records into chunks of JSON Lines. The first record is a chunk by itself, because it is enough to
 *  detect the format and to tell whether the session's folder is excluded. */
function* toChunks(records: Iterable<string>): Iterable<Buffer> {
  let lines = "";
  let minLength = 0;
  for (const record of records) {
    // A line break in valid JSON is always white space, so it can safely be replaced.
    lines += `${record.replaceAll("\n", " ")}\n`;
    if (lines.length < minLength) continue;
    yield Buffer.from(lines);
    lines = "";
    minLength = CHUNK_CHARACTERS;
  }
  if (lines) yield Buffer.from(lines);
}
