import { pipeline } from "node:stream/promises";
import { Worker } from "node:worker_threads";
import { messageOf, PermanentError, systemCode } from "../core/errors.js";
import { workerPath } from "../core/package.js";
import type { Extracted } from "./documents/extract.js";
import type { Description } from "./summaries/description.js";

export type Task = { task: "extract"; pdf: boolean } | { task: "describe"; type: string; budget: number };

export interface Reply<Result> {
  result?: Result | undefined;
  /** Why the file does not parse. */
  failure?: string;
  /** Why it must not be taken at all. */
  refusal?: string;
}

/** The types whose parser finds declarations. */
export const PROGRAMS = ["typescript", "javascript", "python", "go", "rust", "java", "c", "cpp"];

const LIMIT = { seconds: 35, megabytes: 1024 };

/** Runs a parser on a thread of its own, so that no file can hold up or bring down the server, and the
 *  parser's memory is given back. */
export function inWorker(
  task: Task & { task: "extract" },
  input: AsyncIterable<Buffer>,
): Promise<Reply<Extracted>>;
export function inWorker(
  task: Task & { task: "describe" },
  input: AsyncIterable<string>,
): Promise<Reply<Description>>;
export async function inWorker(task: Task, input: AsyncIterable<Buffer | string>): Promise<Reply<unknown>> {
  // What a parser prints goes nowhere: stdout belongs to the protocol.
  const worker = new Worker(workerPath("files"), {
    workerData: task,
    execArgv: [],
    stdin: true,
    stdout: true,
    stderr: true,
    resourceLimits: { maxOldGenerationSizeMb: LIMIT.megabytes, maxYoungGenerationSizeMb: 24 },
  });
  const ended = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  try {
    const reply = await new Promise<Reply<unknown>>((resolve, reject) => {
      timer = setTimeout(
        () => resolve({ failure: `that took over ${LIMIT.seconds} seconds` }),
        1000 * LIMIT.seconds,
      );
      worker.once("message", resolve).once("error", (error) => {
        resolve({
          failure:
            systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY"
              ? `that took over ${LIMIT.megabytes} MB of memory`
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
