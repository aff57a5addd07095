import { excludedFolders } from "../archive/exclusion.js";
import { type Rules, Sanitizer } from "../archive/sanitizer.js";
import { digest } from "../core/ids.js";
import type { ImportProgress } from "../store/tables.js";
import { Batch } from "./batch.js";
import type { Format, IsUndone, ReaderState, Reading } from "./format.js";
import { type Input, readBytes } from "./inputs.js";
import type { Piece } from "./pieces.js";
import { Notes, type Portion, problemOf } from "./portion.js";
import { prepareSegment } from "./prepare.js";
import type { ReadSettings } from "./read-file.js";
import { BEGINNING, type Layout, pieces, readPiece } from "./records.js";

/** A place in a file from which it can be read on, with the format's state there. */
interface Checkpoint {
  line: number;
  start: number;
  state: ReaderState;
}

/** A file has only grown if these bytes, before where reading stopped, are still the same. */
const CHECKED_BYTES = 1024;

export async function checkBefore(path: string, offset: number): Promise<string> {
  const from = Math.max(0, offset - CHECKED_BYTES);
  return digest((await readBytes(path, from, offset - from)).toString("base64"));
}

/** Reads a file so that reading it as it grows gives what reading it whole would. For that, the next import goes
 *  on from the start of the last request or reply, and a file in which the user went back is read anew. */
export class TranscriptReader {
  readonly #notes: Notes;
  #isUndone: IsUndone | undefined;
  #hasLookedForUndone = false;
  /** The problems up to this offset have been reported. */
  #notedUpTo = 0;
  #rereads = false;
  /** Where the open part of the batch starts, and where it did when the last portion was taken. */
  #checkpoint: Checkpoint = { ...BEGINNING, state: {} };
  #stored: Checkpoint = this.#checkpoint;

  constructor(
    private readonly input: Input,
    private readonly layout: Layout,
    private readonly format: Format,
    private readonly settings: ReadSettings,
  ) {
    this.#notes = new Notes(format.name);
  }

  async *portions(resumed: ImportProgress | undefined): AsyncIterable<Portion> {
    const { input, settings } = this;
    this.#checkpoint = resumed
      ? { ...resumed, state: JSON.parse(resumed.state) }
      : { ...BEGINNING, state: {} };
    this.#stored = this.#checkpoint;
    this.#rereads ||= resumed !== undefined;
    const batch = new Batch(input.modified, settings.config.timezone, await excludedFolders(settings.config));
    const reading: Reading = { path: input.path, state: { ...this.#checkpoint.state }, out: batch };

    for await (const some of pieces(input, this.layout, this.#checkpoint, (bytes) =>
      this.#notes.reached(bytes),
    )) {
      for (const piece of some) {
        this.#readPiece(piece, reading, batch);
        if (reading.wentBack && !this.#hasLookedForUndone && (await this.#findUndone())) {
          yield* this.portions(undefined);
          return;
        }
        if (batch.excluded) break;
        if (batch.full) yield* this.#take(batch, false);
      }
      if (batch.excluded) break;
    }
    yield* this.#take(batch, true);
  }

  #readPiece(piece: Piece, reading: Reading, batch: Batch): void {
    const before = reading.held
      ? undefined
      : { line: piece.line, start: piece.start, state: { ...reading.state } };
    const { partCount } = batch;
    const { records, problem } = readPiece(piece);
    reading.undone = this.#isUndone?.(piece.start);
    const problems = records
      .splice(0)
      .map((record) => problemOf(() => this.format.read(record, reading), record));
    if (before && batch.partCount > partCount) this.#checkpoint = before;

    const all = new Set([problem, ...problems, ...batch.problems.splice(0)]);
    if (piece.start < this.#notedUpTo) return;
    this.#notedUpTo = piece.end;
    for (const each of all) if (each) this.#notes.complain(piece.line, each);
  }

  /** Reads the whole file for what the user has undone, and returns whether they ever went back. */
  async #findUndone(): Promise<boolean> {
    this.#hasLookedForUndone = true;
    const finder = this.format.findUndone?.();
    if (!finder) return false;
    for await (const some of pieces(this.input, this.layout)) {
      for (const piece of some) {
        for (const record of readPiece(piece).records) {
          // What is wrong with a record is reported when it is read for its entries.
          problemOf(() => {
            finder.read(record, piece.start);
            return true;
          }, record);
        }
      }
    }
    this.#isUndone = finder.finish();
    this.#rereads ||= this.#isUndone !== undefined && this.#stored.start > 0;
    return this.#isUndone !== undefined;
  }

  /** A record may fill several writes. Until the last of them, an import that is stopped must read it again. */
  async *#take(batch: Batch, atEnd: boolean): AsyncIterable<Portion> {
    const { settings, format } = this;
    const writes = batch.take(atEnd);
    for (const [index, segments] of writes.entries()) {
      const isLastWrite = index === writes.length - 1;
      if (isLastWrite) this.#stored = this.#checkpoint;
      const sanitizer = new Sanitizer<Rules>(settings, settings.dry_run);
      const prepared = segments
        .splice(0)
        .map((segment) => prepareSegment(segment, sanitizer, settings.space, format.name));
      const last = atEnd && isLastWrite;
      const progress = await this.#progress(last && this.#notes.isFlawless && !batch.excluded);
      const transcript = {
        segments: prepared,
        findings: sanitizer.findings,
        progress,
        rereads: this.#rereads,
      };
      yield { ...this.#notes.take(last), excluded: batch.excluded, transcript };
    }
  }

  async #progress(isWhole: boolean): Promise<ImportProgress> {
    const { path, modified, bytes, seekable } = this.input;
    const canResume = this.layout === "lines" && seekable;
    const { line, start, state } = canResume ? this.#stored : { ...BEGINNING, state: {} };
    return {
      path,
      format: this.format.name,
      bytes: isWhole ? bytes : -1,
      modified,
      line,
      start,
      check: start > 0 ? await checkBefore(path, start) : "",
      state: JSON.stringify(state),
    };
  }
}
