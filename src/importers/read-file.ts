import { Admission, type Findings, type Rules } from "../archive/admit.js";
import { CarryoverError, quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { digest } from "../core/ids.js";
import type { ImportProgress } from "../store/tables.js";
import { Batch } from "./batch.js";
import type { Format, ReaderState } from "./format.js";
import { FORMATS } from "./formats/index.js";
import { type Input, readBytes } from "./inputs.js";
import { type PreparedStretch, prepareStretch } from "./prepare.js";
import { BEGINNING, findLayout, type Layout, pieces, readPiece } from "./records.js";

// Reads what is new in a file into batches that are ready to be stored. It never touches the archive.

export interface Problem {
  line: number;
  problem: string;
}

/** What has been read of a file since the last portion. A file that cannot be told has one, with no format. */
export interface Portion {
  format: string | null;
  /** How much of the file has been read, for a progress bar. */
  bytes: number;
  problems: Problem[];
  problem_count: number;
  /** Records of branches that the person went back from. */
  abandoned: number;
  last: boolean;
  transcript?: { stretches: PreparedStretch[]; findings: Findings; progress: ImportProgress };
  /** The records of Carryover's own export, which only the archive can make sense of. */
  exported?: { line: number; record: Fields }[];
}

export interface ReadSettings extends Rules {
  space: string;
  dry_run: boolean;
}

export const LISTED_PROBLEMS = 20;
/** A format shows within the first records of a file, or not at all. */
const SNIFFED_RECORDS = 300;
/** A file has only grown if these bytes, before where reading stopped, are still the same. */
const CHECKED_BYTES = 1024;
const OWN_FORMAT = "carryover";

/** `earlier` is how far the last import came. Each portion says how far this one has, so it can stop at any. */
export async function* readFile(
  input: Input,
  earlier: ImportProgress | undefined,
  settings: ReadSettings,
): AsyncIterable<Portion> {
  const nothing = { bytes: input.bytes, problems: [], problem_count: 0, abandoned: 0, last: true };
  const hasGrown =
    earlier &&
    input.seekable &&
    earlier.start > 0 &&
    earlier.check === (await checkBefore(input.path, earlier.start));
  const resumed = hasGrown ? earlier : undefined;
  const layout = resumed ? "lines" : await findLayout(input);
  const { name, problems } = resumed
    ? { name: resumed.format, problems: [] }
    : layout
      ? await findFormat(input, layout)
      : { problems: [] };
  const format = FORMATS.find((each) => each.name === name);
  if (!layout || !name) yield { ...nothing, format: null, problems };
  else if (format) yield* readTranscript(input, layout, format, resumed, settings);
  else yield* readExport(input, layout);
}

async function* readExport(input: Input, layout: Layout): AsyncIterable<Portion> {
  const notes = new Notes(OWN_FORMAT);
  for await (const some of pieces(input, layout, BEGINNING, (bytes) => notes.reached(bytes))) {
    const exported = some.flatMap((piece) => {
      const { records, problem } = readPiece(piece);
      if (problem) notes.complain(piece.line, problem);
      return records.map((record) => ({ line: piece.line, record }));
    });
    yield { ...notes.take(false), exported };
  }
  yield { ...notes.take(true), exported: [] };
}

async function* readTranscript(
  input: Input,
  layout: Layout,
  format: Format,
  resumed: ImportProgress | undefined,
  settings: ReadSettings,
): AsyncIterable<Portion> {
  const { path, modified } = input;
  const notes = new Notes(format.name);
  const state: ReaderState = JSON.parse(resumed?.state ?? "{}");
  const batch = new Batch(modified, settings.config.timezone);
  const reading = { path, state, out: batch };
  let place = resumed ? { line: resumed.line, start: resumed.start } : BEGINNING;
  const isAbandoned =
    layout === "lines" && format.rewinds ? await findAbandoned(input, format.rewinds(), place) : () => false;

  const placeNow = async (): Promise<ImportProgress> => {
    const start = layout === "lines" && input.seekable ? place.start : 0;
    const check = start > 0 ? await checkBefore(path, start) : "";
    return {
      path,
      format: format.name,
      bytes: -1,
      modified,
      line: place.line,
      start,
      check,
      state: JSON.stringify(state),
    };
  };
  let stored = await placeNow();
  /** A record may fill several writes. Until the last of them, an import that is stopped must read it again. */
  async function* portions(last: boolean): AsyncIterable<Portion> {
    const writes = batch.take();
    for (const [index, stretches] of writes.entries()) {
      const isLastWrite = index === writes.length - 1;
      if (isLastWrite) stored = await placeNow();
      const admission = new Admission<Rules>(settings, settings.dry_run);
      const prepared = stretches
        .splice(0)
        .map((stretch) => prepareStretch(stretch, admission, settings.space, format.name));
      const isWhole = last && isLastWrite && notes.isFlawless;
      const progress = isWhole ? { ...stored, bytes: input.bytes } : stored;
      const transcript = { stretches: prepared, findings: admission.findings, progress };
      yield { ...notes.take(last && isLastWrite), abandoned: batch.abandonedCount, transcript };
    }
  }

  for await (const some of pieces(input, layout, place, (bytes) => notes.reached(bytes))) {
    for (const piece of some) {
      let recordCount = 0;
      if (isAbandoned(piece.start)) batch.abandoned(1);
      else {
        const { records, problem } = readPiece(piece);
        const problems = [
          problem,
          ...records.map((record) => problemOf(() => format.read(record, reading), record)),
        ];
        for (const each of problems) if (each) notes.complain(piece.line, each);
        recordCount = records.splice(0).length;
      }
      // A last line that is still being written is read again next time.
      if (piece.closed || recordCount > 0)
        place = { line: piece.line + Number(piece.closed), start: piece.end };
      if (batch.full) yield* portions(false);
    }
  }
  yield* portions(true);
}

/** What the next portion will report. */
class Notes {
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
      abandoned: 0,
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

async function checkBefore(path: string, offset: number): Promise<string> {
  const from = Math.max(0, offset - CHECKED_BYTES);
  return digest((await readBytes(path, from, offset - from)).toString("base64"));
}

/** Where it finds none, it gives the first damage that it saw, which may be the cause. */
async function findFormat(input: Input, layout: Layout): Promise<{ name?: string; problems: Problem[] }> {
  const problems: Problem[] = [];
  let left = SNIFFED_RECORDS;
  for await (const some of pieces(input, layout)) {
    for (const piece of some) {
      const { records, problem } = readPiece(piece);
      if (problem && records.length === 0) problems[0] ??= { line: piece.line, problem };
      for (const record of records) {
        const name =
          record.type === "carryover_export"
            ? OWN_FORMAT
            : FORMATS.find((format) => format.recognises(record))?.name;
        if (name) return { name, problems: [] };
        left -= 1;
        if (left === 0) return { problems };
      }
    }
  }
  return { problems };
}

/** Reads ahead for the lines that later ones take back. It goes backwards through the rewinds, since one
 *  that was itself taken back counts for nothing. The function it returns is asked in ascending order. */
async function findAbandoned(
  input: Input,
  rewindOf: ReturnType<NonNullable<Format["rewinds"]>>,
  from: typeof BEGINNING,
): Promise<(offset: number) => boolean> {
  const rewinds: { from: number; to: number }[] = [];
  for await (const some of pieces(input, "lines", from)) {
    for (const { bytes, start } of some) {
      const target = rewindOf(bytes, start);
      if (target !== undefined) rewinds.push({ from: target, to: start });
    }
  }
  const standing: typeof rewinds = [];
  for (const rewind of rewinds.reverse())
    if (rewind.to < (standing.at(-1)?.from ?? Infinity)) standing.push(rewind);
  return (offset) => {
    while (offset >= (standing.at(-1)?.to ?? Infinity)) standing.pop();
    return offset >= (standing.at(-1)?.from ?? Infinity);
  };
}
