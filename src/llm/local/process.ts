// This script is the child process that runs a local model: node process.js MODEL_FOLDER RUNTIME_FOLDER.
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Tokenizer } from "@huggingface/tokenizers";
import { messageOf } from "../../core/errors.js";
import { findWeights } from "./files.js";

/** A request with `pair` asks for a cross-encoder's logit for the two texts. Without `pair`, it asks for the
 *  text's vector. */
export interface ModelRequest {
  text: string;
  pair?: string;
}

export type ModelReply = { values: Float32Array } | { error: string };

/** The part of ONNX Runtime's API that is used here. The native and the WebAssembly package both have it. */
interface Runtime {
  Tensor: new (type: "int64", data: BigInt64Array, dimensions: number[]) => unknown;
  InferenceSession: { create(weights: Uint8Array, options: object): Promise<Session> };
}

interface Session {
  inputNames: string[];
  outputNames: string[];
  run(inputs: Record<string, unknown>): Promise<Record<string, { data: Float32Array; dims: number[] }>>;
}

/** The input length on which the small sentence models were trained. */
const MAX_TOKENS = 256;
const [folder = "", runtimeFolder = ""] = process.argv.slice(2);

/** Loads ONNX Runtime. The native package is tried first: it is several times as fast, but some systems have
 *  no binary. */
function loadRuntime(): Runtime {
  const failures = new Set<string>();
  for (const name of ["onnxruntime-node", "onnxruntime-web"]) {
    for (const base of [join(runtimeFolder, "package.json"), import.meta.url]) {
      try {
        return createRequire(base)(name);
      } catch (error) {
        failures.add(messageOf(error).split("\n", 1).join());
      }
    }
  }
  throw new Error(`ONNX Runtime does not load: ${[...failures][0]}`);
}

async function load(): Promise<(request: ModelRequest) => Promise<Float32Array>> {
  const weights = findWeights(folder);
  if (!weights || !existsSync(join(folder, "tokenizer.json")))
    throw new Error(`${folder} does not hold tokenizer.json and onnx/model.onnx`);
  const readJson = (name: string): object =>
    existsSync(join(folder, name)) ? JSON.parse(readFileSync(join(folder, name), "utf8")) : {};
  const tokenizer = new Tokenizer(readJson("tokenizer.json"), readJson("tokenizer_config.json"));
  const runtime = loadRuntime();
  // The model gets one thread, so that background work leaves the user's other cores free.
  const session = await runtime.InferenceSession.create(readFileSync(weights), { intraOpNumThreads: 1 });

  return async ({ text, pair }) => {
    const encoded = tokenizer.encode(text, { text_pair: pair, return_token_type_ids: true });
    const tensor = (perToken: readonly number[]): unknown => {
      // A long input is cut, but keeps its last token, which marks the end of the text.
      const kept =
        perToken.length > MAX_TOKENS
          ? [...perToken.slice(0, MAX_TOKENS - 1), ...perToken.slice(-1)]
          : perToken;
      return new runtime.Tensor("int64", BigInt64Array.from(kept, BigInt), [1, kept.length]);
    };
    const inputs: Record<string, number[]> = {
      input_ids: encoded.ids,
      attention_mask: encoded.attention_mask,
      token_type_ids: encoded.token_type_ids ?? encoded.ids.map(() => 0),
    };
    const outputs = await session.run(
      Object.fromEntries(session.inputNames.map((name) => [name, tensor(inputs[name] ?? [])])),
    );
    const { data, dims } = outputs[session.outputNames[0] ?? ""] ?? { data: new Float32Array(), dims: [] };
    // The tokens' vectors are summed. The sum has the same direction as the mean, and is normalized later.
    const pooled = new Float32Array(dims.at(-1) ?? 0);
    for (let index = 0; index < data.length; index += 1)
      pooled[index % pooled.length] = (pooled[index % pooled.length] as number) + (data[index] as number);
    return pooled;
  };
}

let model: ReturnType<typeof load> | undefined;
process.on("message", async (request: ModelRequest) => {
  model ??= load();
  const reply: ModelReply = await model
    .then(async (run) => ({ values: await run(request) }))
    .catch((error: unknown) => ({ error: messageOf(error) }));
  if (process.connected) process.send?.(reply);
});
process.once("disconnect", () => process.exit());
