// This is the worker thread that parses files. It reads the file from stdin, and loads only the parser it
// needs.
import { buffer } from "node:stream/consumers";
import { parentPort, workerData } from "node:worker_threads";
import { CarryoverError, messageOf } from "../core/errors.js";
import { clip, oneLine } from "../text/fit.js";
import { PARSED_LANGUAGES, type Reply, type Task } from "./in-worker.js";
import type { Describer } from "./summaries/description.js";

const DESCRIBERS: [types: string, load: () => Promise<{ describe: Describer }>][] = [
  [PARSED_LANGUAGES.join(" "), () => import("./summaries/code.js")],
  ["json jsonl yaml toml", () => import("./summaries/data.js")],
  ["xml html", () => import("./summaries/markup.js")],
  ["csv tsv xlsx", () => import("./summaries/table.js")],
  ["log", () => import("./summaries/log.js")],
];

async function run(task: Task): Promise<unknown> {
  if (task.task === "extract")
    return (await import("./documents/extract.js")).extract(await buffer(process.stdin), task.isPdf);
  const [, load = () => import("./summaries/text.js")] =
    DESCRIBERS.find(([types]) => types.split(" ").includes(task.type)) ?? [];
  return (await load()).describe(process.stdin.setEncoding("utf8"), task.budget, task.type);
}

const reply: Reply<unknown> = await run(workerData).then(
  (result) => ({ result }),
  (error: unknown) =>
    error instanceof CarryoverError
      ? { refusal: error.message }
      : { failure: clip(oneLine(messageOf(error)), 150).replace(/\.$/, "") },
);
parentPort?.postMessage(reply);
