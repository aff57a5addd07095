import { excludedFolders } from "../archive/exclusion.js";
import { type Rules, Sanitizer } from "../archive/sanitizer.js";
import { shortHash } from "../core/ids.js";
import type { ImportProgress } from "../store/tables.js";
import { Batch } from "./batch.js";
import type { Format, IsUndone, ReadContext, ReaderState } from "./format.js";
import { type Input, readBytes } from "./inputs.js";
import { type Portion, PortionBuilder, problemOf } from "./portion.js";
import { prepareSegment } from "./prepare.js";
import type { RawRecord } from "./raw-records.js";
import type { ReadSettings } from "./read-file.js";
import { BEGINNING, type Layout, parseRawRecord, readRawRecords } from "./records.js";

/** A position in a file at which reading can resume, with the format's state at that position. */
interface Checkpoint {
  line: number;
  start: number;
  state: ReaderState;
}

/** Reading resumes only if this many bytes before the checkpoint are unchanged. Otherwise the file was
 *  rewritten. */
const CHECKSUM_BYTES = 1024;

/** Returns a digest of the bytes just before an offset, by which a later import detects a rewritten file. */
export async function checksumBefore(path: string, offset: number): Promise<string> {
  const from = Math.max(0, offset - CHECKSUM_BYTES);
  return shortHash((await readBytes(path, from, offset - from)).toString("base64"));
}

/** Reads a transcript into portions. Importing a file repeatedly as it grows must give the same archive as
 *  importing it once. The next import therefore resumes at the start of the last request or reply, which may
 *  have been unfinished. If the user has undone something, the file is read again from its beginning. */
export class TranscriptReader {
  readonly #builder: PortionBuilder;
  #isUndone: IsUndone | undefined;
  #hasLookedForUndone = false;
  /** Problems before this offset have been reported, and are not reported again on a second pass. */
  #reportedUpTo = 0;
  #isRereading = false;
  /** The start of the last request or reply that has been read. */
  #checkpoint: Checkpoint = { ...BEGINNING, state: {} };
  /** The value of `#checkpoint` when the last portion was taken. This value is saved as the file's
   *  progress. */
  #savedCheckpoint: Checkpoint = this.#checkpoint;

  constructor(
    private readonly input: Input,
    private readonly layout: Layout,
    private readonly format: Format,
    private readonly settings: ReadSettings,
  ) {
    this.#builder = new PortionBuilder(format.name);
  }

  async *portions(resumed: ImportProgress | undefined): AsyncIterable<Portion> {
    const { input, settings } = this;
    this.#checkpoint = resumed
      ? { ...resumed, state: JSON.parse(resumed.state) }
      : { ...BEGINNING, state: {} };
    this.#savedCheckpoint = this.#checkpoint;
    this.#isRereading ||= resumed !== undefined;
    const batch = new Batch(input.modified, settings.config.timezone, await excludedFolders(settings.config));
    const context: ReadContext = { path: input.path, state: { ...this.#checkpoint.state }, sink: batch };

    const onProgress = (bytes: number): void => this.#builder.setBytesRead(bytes);
    for await (const raws of readRawRecords(input, this.layout, this.#checkpoint, onProgress)) {
      for (const raw of raws) {
        this.#readRecord(raw, context, batch);
        if (context.hasRewound && !this.#hasLookedForUndone && (await this.#findUndone())) {
          yield* this.portions(undefined);
          return;
        }
        if (batch.excluded) break;
        if (batch.isFull) yield* this.#take(batch, false);
      }
      if (batch.excluded) break;
    }
    yield* this.#take(batch, true);
  }

  #readRecord(raw: RawRecord, context: ReadContext, batch: Batch): void {
    // Reading cannot resume after a deferred record, because the saved state does not include that record.
    const recordStart = context.deferred
      ? undefined
      : { line: raw.line, start: raw.start, state: { ...context.state } };
    const { partCount } = batch;
    const { records, problem } = parseRawRecord(raw);
    context.undone = this.#isUndone?.(raw.start);
    const problems = records
      .splice(0)
      .map((record) => problemOf(() => this.format.read(record, context), record));
    if (recordStart && batch.partCount > partCount) this.#checkpoint = recordStart;

    const allProblems = new Set([problem, ...problems, ...batch.problems.splice(0)]);
    if (raw.start < this.#reportedUpTo) return;
    this.#reportedUpTo = raw.end;
    for (const description of allProblems) if (description) this.#builder.addProblem(raw.line, description);
  }

  /** Scans the whole file for undone records, and returns whether the user ever undid anything. */
  async #findUndone(): Promise<boolean> {
    this.#hasLookedForUndone = true;
    const finder = this.format.findUndone?.();
    if (!finder) return false;
    for await (const raws of readRawRecords(this.input, this.layout)) {
      for (const raw of raws) {
        for (const record of parseRawRecord(raw).records) {
          // Problems are ignored here. They are reported when the record is read for its entries.
          problemOf(() => {
            finder.read(record, raw.start);
            return true;
          }, record);
        }
      }
    }
    this.#isUndone = finder.finish();
    this.#isRereading ||= this.#isUndone !== undefined && this.#savedCheckpoint.start > 0;
    return this.#isUndone !== undefined;
  }

  /** Yields the batch as one portion for each write. One long record can fill several writes. The saved
   *  progress advances only with the last of them, so an interrupted import reads that record again. */
  async *#take(batch: Batch, atEnd: boolean): AsyncIterable<Portion> {
    const { settings, format } = this;
    const writes = batch.take(atEnd);
    for (const [index, segments] of writes.entries()) {
      const isLastWrite = index === writes.length - 1;
      if (isLastWrite) this.#savedCheckpoint = this.#checkpoint;
      const sanitizer = new Sanitizer<Rules>(settings, settings.dry_run);
      const prepared = segments
        .splice(0)
        .map((segment) => prepareSegment(segment, sanitizer, settings.space, format.name));
      const last = atEnd && isLastWrite;
      const progress = await this.#progress(last && this.#builder.isFlawless && !batch.excluded);
      const transcript = {
        segments: prepared,
        findings: sanitizer.findings,
        progress,
        isRereading: this.#isRereading,
      };
      yield { ...this.#builder.take(last), excluded: batch.excluded, transcript };
    }
  }

  async #progress(isComplete: boolean): Promise<ImportProgress> {
    const { path, modified, bytes, seekable } = this.input;
    const canResume = this.layout === "lines" && seekable;
    const { line, start, state } = canResume ? this.#savedCheckpoint : { ...BEGINNING, state: {} };
    return {
      path,
      format: this.format.name,
      bytes: isComplete ? bytes : -1,
      modified,
      line,
      start,
      check: start > 0 ? await checksumBefore(path, start) : "",
      state: JSON.stringify(state),
    };
  }
}
