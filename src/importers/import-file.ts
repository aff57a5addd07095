import type { Engine } from "../archive/engine.js";
import { CarryoverError, quote } from "../core/errors.js";
import type { Fields } from "../core/fields.js";
import { digest } from "../core/ids.js";
import { findProgress, saveProgress } from "../store/imports.js";
import type { ImportProgress } from "../store/tables.js";
import { Batch } from "./batch.js";
import type { Format, ReaderState } from "./format.js";
import { FORMATS } from "./formats/index.js";
import { type Input, readBytes } from "./inputs.js";
import { BEGINNING, findLayout, type Layout, pieces, readPiece } from "./records.js";
import { storeBatch, type Tally } from "./store-batch.js";

export interface FileReport {
  path: string;
  /** Null for a file in no known format. */
  format: string | null;
  added: number;
  /** Records of branches that the person went back from. */
  abandoned: number;
  /** How many lines were damaged or not understood, and the first of them. */
  problem_count: number;
  problems: { line: number; problem: string }[];
}

export interface FileOptions {
  /** For a dry run: what it would have stored so far. */
  pretended: Set<string> | undefined;
  signal: AbortSignal | undefined;
  progress(bytes: number): void;
}

/** What takes a file's records. */
interface Consumer {
  read(record: Fields): boolean;
  readonly full: boolean;
  /** `done` is true at the end of the file. */
  flush(done: boolean, progress: ImportProgress): Promise<void>;
}

/** A format shows within the first records of a file, or not at all. */
const SNIFFED_RECORDS = 300;
const LISTED_PROBLEMS = 20;
/** A file has only grown if these bytes, before where reading stopped, are still the same. */
const CHECKED_BYTES = 1024;
const OWN_FORMAT = "carryover";

/** Imports what is new in a file. Each write stores how far it has read, so it can stop at any moment. */
export async function importFile(
  engine: Engine,
  input: Input,
  tally: Tally,
  options: FileOptions,
): Promise<FileReport> {
  const { path, bytes, modified } = input;
  const report: FileReport = { path, format: null, added: 0, abandoned: 0, problem_count: 0, problems: [] };
  const earlier = await findProgress(engine.store, path);
  if (earlier?.bytes === bytes && earlier.modified === modified) return { ...report, format: earlier.format };
  const resumed =
    earlier &&
    input.seekable &&
    earlier.start > 0 &&
    earlier.check === (await checkBefore(path, earlier.start))
      ? earlier
      : undefined;
  const layout = resumed ? "lines" : await findLayout(input);
  const name = resumed?.format ?? (layout && (await findFormat(input, layout, report)));
  if (!layout || !name) return report;

  const format = FORMATS.find((each) => each.name === name);
  const state: ReaderState = JSON.parse(resumed?.state ?? "{}");
  const batch = new Batch(modified, engine.config.timezone);
  const consumer = format
    ? transcriptConsumer(engine, format, batch, { path, state, out: batch }, tally, options)
    : new (await import("./export/restore.js")).Restoration(engine, tally, options.pretended !== undefined);
  let place = resumed ? { line: resumed.line, start: resumed.start } : BEGINNING;
  const isAbandoned =
    layout === "lines" && format?.rewinds ? await findAbandoned(input, format.rewinds(), place) : () => false;
  const flush = async (done: boolean): Promise<void> => {
    const start = layout === "lines" && input.seekable ? place.start : 0;
    const check = start > 0 ? await checkBefore(path, start) : "";
    const finished = done && report.problem_count === 0;
    await consumer.flush(done, {
      path,
      format: name,
      bytes: finished ? bytes : -1,
      modified,
      line: place.line,
      start,
      check,
      state: JSON.stringify(state),
    });
  };
  const complain = (line: number, problem: string): void => {
    if (report.problem_count++ < LISTED_PROBLEMS) report.problems.push({ line, problem });
  };

  const addedBefore = tally.added;
  for await (const some of pieces(input, layout, place, options.progress)) {
    for (const piece of some) {
      const { records, problem } = isAbandoned(piece.start)
        ? { records: undefined, problem: undefined }
        : readPiece(piece);
      if (!records) batch.abandoned(1);
      if (problem) complain(piece.line, problem);
      for (const record of records ?? []) {
        const trouble = tryRecord(consumer, record);
        if (trouble) complain(piece.line, trouble);
      }
      // A last line that is still being written is read again next time.
      if (piece.closed || records?.length)
        place = { line: piece.line + Number(piece.closed), start: piece.end };
      if (consumer.full) await flush(false);
    }
    if (options.signal?.aborted) break;
  }
  await flush(!options.signal?.aborted);
  return { ...report, format: name, added: tally.added - addedBefore, abandoned: batch.abandonedCount };
}

function tryRecord(consumer: Consumer, record: Fields): string | undefined {
  try {
    if (consumer.read(record)) return undefined;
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

function transcriptConsumer(
  engine: Engine,
  format: Format,
  batch: Batch,
  reading: Parameters<Format["read"]>[1],
  tally: Tally,
  { pretended }: FileOptions,
): Consumer {
  return {
    read: (record) => format.read(record, reading),
    get full() {
      return batch.full;
    },
    flush: (_, progress) =>
      storeBatch(engine, batch.take(), { source: format.name, source_path: reading.path }, tally, {
        pretended,
        also: (store) => saveProgress(store, progress),
      }),
  };
}

async function checkBefore(path: string, offset: number): Promise<string> {
  const from = Math.max(0, offset - CHECKED_BYTES);
  return digest((await readBytes(path, from, offset - from)).toString("base64"));
}

/** Where it finds none, it reports the first damage that it saw, which may be the cause. */
async function findFormat(input: Input, layout: Layout, report: FileReport): Promise<string | undefined> {
  let left = SNIFFED_RECORDS;
  for await (const some of pieces(input, layout)) {
    for (const piece of some) {
      const { records, problem } = readPiece(piece);
      if (problem && records.length === 0) report.problems[0] ??= { line: piece.line, problem };
      for (const record of records) {
        const name =
          record.type === "carryover_export"
            ? OWN_FORMAT
            : FORMATS.find((format) => format.recognises(record))?.name;
        if (!name) continue;
        report.problems = [];
        return name;
      }
      if (--left === 0) return undefined;
    }
  }
  return undefined;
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
