import { pipeline } from "node:stream/promises";
import { Worker } from "node:worker_threads";
import { messageOf, PermanentError, systemCode } from "../core/errors.js";
import { workerPath } from "../core/package.js";
import type { Extracted } from "./documents/extract.js";
import type { Description } from "./summaries/description.js";

export type Task = { task: "extract"; isPdf: boolean } | { task: "describe"; type: string; budget: number };

export interface Reply<Result> {
  result?: Result | undefined;
  /** The reason why the file could not be parsed. It is a clause, which the caller puts into a warning. */
  failure?: string;
  /** The reason why the file must be rejected altogether, such as that it is a zip bomb. */
  refusal?: string;
}

/** The programming languages for which a parser can list the declarations. */
export const PARSED_LANGUAGES = ["typescript", "javascript", "python", "go", "rust", "java", "c", "cpp"];

const WORKER_LIMITS = { seconds: 35, megabytes: 1024 };

/** Runs a parser in a worker thread, so that no file can block or crash the server, and so that the parser's
 *  memory is released afterwards. */
export function runInWorker(
  task: Task & { task: "extract" },
  input: AsyncIterable<Buffer>,
): Promise<Reply<Extracted>>;
export function runInWorker(
  task: Task & { task: "describe" },
  input: AsyncIterable<string>,
): Promise<Reply<Description>>;
export async function runInWorker(
  task: Task,
  input: AsyncIterable<Buffer | string>,
): Promise<Reply<unknown>> {
  // The worker's output is captured and discarded, because the server's stdout carries the protocol.
  const worker = new Worker(workerPath("files"), {
    workerData: task,
    execArgv: [],
    stdin: true,
    stdout: true,
    stderr: true,
    resourceLimits: { maxOldGenerationSizeMb: WORKER_LIMITS.megabytes, maxYoungGenerationSizeMb: 24 },
  });
  const ended = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  try {
    const reply = await new Promise<Reply<unknown>>((resolve, reject) => {
      timer = setTimeout(
        () => resolve({ failure: `parsing took over ${WORKER_LIMITS.seconds} seconds` }),
        1000 * WORKER_LIMITS.seconds,
      );
      worker.once("message", resolve).once("error", (error) => {
        resolve({
          failure:
            systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY"
              ? `parsing took over ${WORKER_LIMITS.megabytes} MB of memory`
              : messageOf(error),
        });
      });
      if (worker.stdin) pipeline(input, worker.stdin, { signal: ended.signal }).catch(reject);
    });
    if (reply.refusal) throw new PermanentError("too_large", reply.refusal);
    return reply;
  } finally {
    clearTimeout(timer);
    ended.abort();
    await worker.terminate();
  }
}
