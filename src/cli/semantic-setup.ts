import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../core/config.js";
import { invalidArgument, messageOf, quote, TransientError } from "../core/errors.js";
import { absolutePath, type Home } from "../core/home.js";
import { DEFAULT_EMBEDDER, findWeights, PUBLISHED } from "../llm/local/files.js";
import { downloadModel, installRuntime } from "../llm/local/install.js";
import { openModels } from "../llm/models.js";
import type { Memory } from "../memory.js";
import { ProgressBar } from "./progress.js";

const TRIAL_MILLISECONDS = 60_000;

/** A local model as the settings should name it. */
export function localModelName(name: string): string {
  if (PUBLISHED[name]) return name;
  const folder = absolutePath(name);
  if (findWeights(folder)) return folder;
  const cause = existsSync(folder)
    ? "holds no onnx/model.onnx"
    : "is no folder, and no model that Carryover downloads";
  throw invalidArgument(
    `${quote(name)} ${cause}. Name ${DEFAULT_EMBEDDER}, or a folder with tokenizer.json and onnx/model.onnx.`,
  );
}

/** Fetches what the settings' models need, and makes sure that they answer. */
export async function prepareModels(config: Config, home: Home): Promise<void> {
  const { model, base_url, reranker } = config.semantic;
  const bar = new ProgressBar();
  for (const name of [base_url ? undefined : model, reranker]) {
    if (name)
      await downloadModel(name, home, (file, bytes, total) =>
        bar.show(`${name}/${file}`, bytes, total),
      ).finally(() => bar.end());
  }
  for (const runtime of ["onnxruntime-node", "onnxruntime-web", undefined] as const) {
    try {
      return await tryModels(config, home);
    } catch (error) {
      if (!runtime || !messageOf(error).includes("ONNX Runtime does not load")) throw error;
      process.stderr.write(`Installing ${runtime}, which runs the model…\n`);
      await installRuntime(runtime, home);
    }
  }
}

async function tryModels(config: Config, home: Home): Promise<void> {
  const models = openModels(config, home);
  try {
    await models.embedder?.embed(["test"], AbortSignal.timeout(TRIAL_MILLISECONDS));
    await models.reranker?.score("test", ["test"], AbortSignal.timeout(TRIAL_MILLISECONDS));
  } finally {
    models.close();
  }
}

/** Shows the vectors being made, by this process or by a server, until all are there. */
export async function awaitVectors(memory: Memory): Promise<void> {
  const bar = new ProgressBar();
  try {
    for (; ; await sleep(200)) {
      const { embedded = 0, passages = 0, error } = (await memory.status()).semantic ?? {};
      if (error) throw new TransientError("model_unavailable", error);
      if (passages > 0) bar.show("making vectors", embedded, passages, `(${embedded} of ${passages})`);
      if (embedded >= passages) return;
    }
  } finally {
    bar.end();
  }
}
