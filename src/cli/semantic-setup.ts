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

const TEST_TIMEOUT_MS = 60_000;
const POLL_INTERVAL_MS = 200;

/** Returns the value to store in the settings for a local model: the name of a model that Carryover can
 *  download, or the absolute path of a model's folder. Throws for anything else. */
export function localModelName(name: string): string {
  if (PUBLISHED[name]) return name;
  const folder = absolutePath(name);
  if (findWeights(folder)) return folder;
  const cause = existsSync(folder)
    ? "holds no onnx/model.onnx"
    : "is neither a folder nor a model that Carryover can download";
  throw invalidArgument(
    `${quote(name)} ${cause}. Name ${DEFAULT_EMBEDDER}, or a folder with tokenizer.json and onnx/model.onnx.`,
  );
}

/** Downloads the configured local models, installs a runtime for them if needed, and checks that the models
 *  work. */
export async function prepareModels(config: Config, home: Home): Promise<void> {
  const { model, base_url, reranker } = config.semantic;
  const bar = new ProgressBar();
  for (const name of [base_url ? undefined : model, reranker]) {
    if (name)
      await downloadModel(name, home, (file, bytes, total) =>
        bar.show(`${name}/${file}`, bytes, total),
      ).finally(() => bar.end());
  }
  // Each round tests the models, and installs a runtime if none loads: the native one in the first round, and
  // the WebAssembly one in the second. The last round only tests.
  for (const runtime of ["onnxruntime-node", "onnxruntime-web", undefined] as const) {
    try {
      return await testModels(config, home);
    } catch (error) {
      if (!runtime || !messageOf(error).includes("ONNX Runtime does not load")) throw error;
      process.stderr.write(`Installing ${runtime}, which runs the model…\n`);
      await installRuntime(runtime, home);
    }
  }
}

async function testModels(config: Config, home: Home): Promise<void> {
  const models = openModels(config, home);
  try {
    await models.embedder?.embed(["test"], AbortSignal.timeout(TEST_TIMEOUT_MS));
    await models.reranker?.score("test", ["test"], AbortSignal.timeout(TEST_TIMEOUT_MS));
  } finally {
    models.close();
  }
}

/** Shows a progress bar until all vectors have been computed, whether by this process or by a server. */
export async function awaitVectors(memory: Memory): Promise<void> {
  const bar = new ProgressBar();
  try {
    for (; ; await sleep(POLL_INTERVAL_MS)) {
      const { embedded = 0, passages = 0, error } = (await memory.status()).semantic ?? {};
      if (error) throw new TransientError("model_unavailable", error);
      if (passages > 0) bar.show("making vectors", embedded, passages, `(${embedded} of ${passages})`);
      if (embedded >= passages) return;
    }
  } finally {
    bar.end();
  }
}
