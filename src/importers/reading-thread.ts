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
  /** The progress that the last import of this file saved. */
  earlier: ImportProgress | undefined;
}

export interface Work {
  files: FileToRead[];
  settings: ReadSettings;
}

export type Reply = { portion: Portion } | { failure: string };

/** The maximum number of portions that the worker may read ahead of the writer. It bounds memory use. */
export const MAX_PORTIONS_AHEAD = 3;
/** The size of the worker's young-generation heap. Node's default is three times as large, and is no
 *  faster. */
const YOUNG_HEAP_MEGABYTES = 24;

/** Reads files in order on a worker thread, while the caller stores the portions that were read before. */
export class ReadingThread {
  readonly #work: Work;
  #worker: Worker;
  #replies: AsyncIterator<Reply[]>;
  /** The number of files that the caller has requested. */
  #requestedCount = 0;
  /** Whether the current file has more portions to come. */
  #isInFile = false;

  constructor(work: Work) {
    this.#work = work;
    this.#worker = startWorker(work);
    this.#replies = on(this.#worker, "message");
  }

  /** Yields the portions of the next file. */
  async *next(): AsyncIterable<Portion> {
    this.#requestedCount += 1;
    // The caller may have stopped before the end of the previous file, whose remaining portions are
    // discarded.
    while (this.#isInFile) await this.#take();
    do {
      const reply = await this.#take();
      if ("failure" in reply) throw invalidArgument(reply.failure);
      yield reply.portion;
    } while (this.#isInFile);
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  async #take(): Promise<Reply> {
    this.#isInFile = false;
    const reply = await this.#nextReply();
    this.#isInFile = "portion" in reply && !reply.portion.last;
    this.#worker.postMessage("taken");
    return reply;
  }

  /** Waits for the worker's next reply. If the worker runs out of memory, only the current file fails, and a
   *  new worker continues with the next file. */
  async #nextReply(): Promise<Reply> {
    try {
      return (await this.#replies.next()).value[0];
    } catch (error) {
      if (systemCode(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
      this.#worker = startWorker({ ...this.#work, files: this.#work.files.slice(this.#requestedCount) });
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
