import type { Findings } from "../archive/sanitizer.js";
import { CarryoverError, quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import type { ImportProgress } from "../store/tables.js";
import type { PreparedSegment } from "./prepare.js";

export interface Problem {
  line: number;
  problem: string;
}

export interface TranscriptPortion {
  segments: PreparedSegment[];
  findings: Findings;
  progress: ImportProgress;
  /** Whether it may hold entries that were read from this very file before. Those do not count as repeats. */
  rereads: boolean;
}

/** What has been read of a file since the last portion. A file that cannot be told has one, with no format. */
export interface Portion {
  format: string | null;
  /** How much of the file has been read, for a progress bar. */
  bytes: number;
  problems: Problem[];
  problem_count: number;
  last: boolean;
  /** Whether reading stopped at a folder of `capture.exclude`. */
  excluded?: boolean;
  transcript?: TranscriptPortion;
  /** The records of Carryover's own export, which only the archive can make sense of. */
  exported?: { line: number; record: Fields }[];
}

export const EMPTY_PORTION: Portion = { format: null, bytes: 0, problems: [], problem_count: 0, last: true };
export const LISTED_PROBLEMS = 20;

/** What the next portion will report. */
export class Notes {
  #problems: Problem[] = [];
  #count = 0;
  #bytes = 0;
  isFlawless = true;

  constructor(private readonly format: string) {}

  reached(bytes: number): void {
    this.#bytes = bytes;
  }

  complain(line: number, problem: string): void {
    this.isFlawless = false;
    this.#count += 1;
    if (this.#problems.length < LISTED_PROBLEMS) this.#problems.push({ line, problem });
  }

  take(last: boolean): Portion {
    const problem_count = this.#count;
    this.#count = 0;
    return {
      format: this.format,
      bytes: this.#bytes,
      problems: this.#problems.splice(0),
      problem_count,
      last,
    };
  }
}

/** Runs `read`, which returns whether it knows the record, and says what is wrong with the record if anything is. */
export function problemOf(read: () => boolean, record: Fields): string | undefined {
  try {
    if (read()) return undefined;
    return typeof record.type === "string"
      ? `is a record of the unknown type ${quote(record.type.slice(0, 40))}`
      : "is a record of no known kind";
  } catch (error) {
    // A value nested too deeply to be written out again overflows the stack.
    if (error instanceof CarryoverError || error instanceof RangeError || error instanceof TypeError)
      return `is malformed: ${error.message.replace(/\.$/, "")}`;
    throw error;
  }
}
