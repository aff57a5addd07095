import type { Findings } from "../archive/sanitizer.js";
import { CarryoverError, quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import type { ImportProgress } from "../store/tables.js";
import { MAX_QUOTED_CHARACTERS } from "./format.js";
import type { PreparedSegment } from "./prepare.js";

/** A problem with one line of a file. The text completes a sentence that starts "line 7". */
export interface Problem {
  line: number;
  problem: string;
}

export interface TranscriptPortion {
  segments: PreparedSegment[];
  /** The secrets and personal data that the privacy rules found in the segments. */
  findings: Findings;
  progress: ImportProgress;
  /** Whether the portion may repeat entries that an earlier import read from the same file. Such entries are
   *  not counted as already known. */
  isRereading: boolean;
}

/** The unit in which a file is passed from the reader to the writer: everything that was read since the
 *  previous portion. A file in an unknown format yields a single portion whose `format` is null. */
export interface Portion {
  format: string | null;
  /** How much of the file has been read, for a progress bar. */
  bytes: number;
  problems: Problem[];
  problem_count: number;
  /** Whether this is the file's last portion. */
  last: boolean;
  /** Whether reading stopped at a folder of `capture.exclude`. */
  excluded?: boolean;
  transcript?: TranscriptPortion;
  /** The records of a Carryover export. They are passed on unprocessed, because restoring them needs the
   *  archive. */
  exported?: { line: number; record: Fields }[];
}

export const EMPTY_PORTION: Portion = { format: null, bytes: 0, problems: [], problem_count: 0, last: true };
export const MAX_LISTED_PROBLEMS = 20;

/** Collects the progress and the problems that the next portion of a file will report. */
export class PortionBuilder {
  #problems: Problem[] = [];
  #problemCount = 0;
  #bytes = 0;
  /** Whether the file has had no problem so far. */
  isFlawless = true;

  constructor(private readonly format: string) {}

  setBytesRead(bytes: number): void {
    this.#bytes = bytes;
  }

  addProblem(line: number, problem: string): void {
    this.isFlawless = false;
    this.#problemCount += 1;
    if (this.#problems.length < MAX_LISTED_PROBLEMS) this.#problems.push({ line, problem });
  }

  take(last: boolean): Portion {
    const problem_count = this.#problemCount;
    this.#problemCount = 0;
    return {
      format: this.format,
      bytes: this.#bytes,
      problems: this.#problems.splice(0),
      problem_count,
      last,
    };
  }
}

/** Calls `read`, which returns false for a record of an unknown kind. Returns a description of the record's
 *  problem, or undefined if it has none. */
export function problemOf(read: () => boolean, record: Fields): string | undefined {
  try {
    if (read()) return undefined;
    return typeof record.type === "string"
      ? `is a record of the unknown type ${quote(record.type.slice(0, MAX_QUOTED_CHARACTERS))}`
      : "is a record of no known kind";
  } catch (error) {
    // A RangeError comes from a value that is nested too deeply to be serialized again.
    if (error instanceof CarryoverError || error instanceof RangeError || error instanceof TypeError)
      return `is malformed: ${error.message.replace(/\.$/, "")}`;
    throw error;
  }
}
