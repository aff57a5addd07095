import { join } from "node:path";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import { CarryoverError } from "../../core/errors.js";
import { MEGABYTE } from "../../core/limits.js";
import { ForeignDatabase } from "../../store/sqlite/foreign-database.js";
import { editorDatabaseOf, placeOfTranscript } from "../formats/cursor-paths.js";
import type { Input } from "../inputs.js";
import { cursorDatabase, findChat } from "./cursor.js";
import { opencodeDatabase } from "./opencode.js";
import type { DatabaseSource, StoredSession } from "./source.js";

const SOURCES: readonly DatabaseSource[] = [opencodeDatabase, cursorDatabase];
/** SQLite works without yielding, so a server gets its turn after this many sessions have been listed. */
const LISTED_AT_ONCE = 50;
const CHUNK_CHARACTERS = MEGABYTE / 4;

/** The databases that an import has open. */
export class Databases {
  readonly #open = new Map<string, ForeignDatabase>();

  /** An input for each session. Undefined for a database of no known kind. */
  async inputs(path: string): Promise<Input[] | undefined> {
    const database = this.#get(path);
    const source = SOURCES.find((each) => each.recognizes(database));
    return source && sessionInputs(path, source.sessions(database));
  }

  /** Cursor's transcripts have no tool results. Where its editor has the same chat, that is read in their place. */
  editorChat(transcript: string): Input | undefined {
    const path = editorDatabaseOf(transcript);
    if (!path || !transcript.endsWith(".jsonl")) return undefined;
    const { id } = placeOfTranscript(transcript);
    try {
      const chat = findChat(this.#get(path), id);
      return chat?.bubbleCount ? toInput(chat, transcript, transcript) : undefined;
    } catch (error) {
      // What is wrong with the database is reported when that is imported.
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

/** `file` is the database or the folder that holds the sessions. */
export async function sessionInputs(file: string, sessions: Iterable<StoredSession>): Promise<Input[]> {
  const inputs: Input[] = [];
  for (const session of sessions) {
    inputs.push(toInput(session, join(file, encodeURIComponent(session.id)), file));
    if (inputs.length % LISTED_AT_ONCE === 0) await yieldToEvents();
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
      let read = 0;
      for (const chunk of inChunks(records())) {
        read += chunk.length;
        progress?.(Math.min(read, bytes));
        yield chunk;
        await yieldToEvents();
      }
    },
  };
}

/** The first record comes alone, since it is enough to tell the format, and whether the folder is excluded. */
function* inChunks(records: Iterable<string>): Iterable<Buffer> {
  let lines = "";
  let wanted = 0;
  for (const record of records) {
    // In JSON a line break can only be white space.
    lines += `${record.replaceAll("\n", " ")}\n`;
    if (lines.length < wanted) continue;
    yield Buffer.from(lines);
    lines = "";
    wanted = CHUNK_CHARACTERS;
  }
  if (lines) yield Buffer.from(lines);
}
