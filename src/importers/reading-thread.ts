import { on } from "node:events";
import { Worker } from "node:worker_threads";
import { invalidArgument, PermanentError, systemCode } from "../core/errors.js";
import { workerPath } from "../core/package.js";
import type { ImportProgress } from "../store/tables.js";
import type { Portion } from "./portion.js";
import type { ReadSettings } from "./read-file.js";

export interface FileToRead {
  /** The file on disk, which may be a zip or a database. */
  file: string;
  path: string;
  earlier: ImportProgress | undefined;
}

export interface Work {
  files: FileToRead[];
  settings: ReadSettings;
}

export type Reply = { portion: Portion } | { failure: string };

/** How many portions the thread may have read that are not yet stored. This bounds an import's memory. */
export const AHEAD = 3;
/** The default is three times this, which makes an import no faster. */
const YOUNG_HEAP_MEGABYTES = 24;

/** Reads files on another thread, in order, ahead of the caller. */
export class ReadingThread {
  readonly #work: Work;
  #worker: Worker;
  #replies: AsyncIterator<Reply[]>;
  /** How many files have been asked for. */
  #asked = 0;
  #inFile = false;

  constructor(work: Work) {
    this.#work = work;
    this.#worker = startWorker(work);
    this.#replies = on(this.#worker, "message");
  }

  /** The portions of the next file. */
  async *next(): AsyncIterable<Portion> {
    this.#asked += 1;
    // The caller may have given up on the last file before its end.
    while (this.#inFile) await this.#take();
    do {
      const reply = await this.#take();
      if ("failure" in reply) throw invalidArgument(reply.failure);
      yield reply.portion;
    } while (this.#inFile);
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  async #take(): Promise<Reply> {
    this.#inFile = false;
    const reply = await this.#nextReply();
    this.#inFile = "portion" in reply && !reply.portion.last;
    this.#worker.postMessage("taken");
    return reply;
  }

  /** A file that makes the thread run out of memory costs only itself. A new thread goes on with the next. */
  async #nextReply(): Promise<Reply> {
    try {
      return (await this.#replies.next()).value[0];
    } catch (error) {
      if (systemCode(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
      this.#worker = startWorker({ ...this.#work, files: this.#work.files.slice(this.#asked) });
      this.#replies = on(this.#worker, "message");
      throw new PermanentError(
        "too_large",
        "One of its records needs more memory than Node may use. Raise --max-old-space-size in NODE_OPTIONS.",
      );
    }
  }
}

function startWorker(work: Work): Worker {
  return new Worker(workerPath("importers"), {
    workerData: work,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MEGABYTES },
  });
}
