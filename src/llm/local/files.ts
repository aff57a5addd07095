import { existsSync } from "node:fs";
import { join } from "node:path";
import { absolutePath, type Home } from "../../core/home.js";

export const DEFAULT_EMBEDDER = "Xenova/all-MiniLM-L6-v2";
export const DEFAULT_RERANKER = "cross-encoder/ms-marco-MiniLM-L6-v2";

/** The models that can be downloaded: a revision on Hugging Face, and the SHA-256 of each file. */
export const PUBLISHED: Record<string, { revision: string; files: Record<string, string> }> = {
  [DEFAULT_EMBEDDER]: {
    revision: "751bff37182d3f1213fa05d7196b954e230abad9",
    files: {
      "tokenizer.json": "da0e79933b9ed51798a3ae27893d3c5fa4a201126cef75586296df9b4d2c62a0",
      "tokenizer_config.json": "9261e7d79b44c8195c1cada2b453e55b00aeb81e907a6664974b4d7776172ab3",
      "onnx/model_quantized.onnx": "afdb6f1a0e45b715d0bb9b11772f032c399babd23bfc31fed1c170afc848bdb1",
    },
  },
  [DEFAULT_RERANKER]: {
    revision: "233902d25c440f23af6f7d6e94d2946bac0bee0a",
    files: {
      "tokenizer.json": "d241a60d5e8f04cc1b2b3e9ef7a4921b27bf526d9f6050ab90f9267a1f9e5c66",
      "tokenizer_config.json": "a5c2e5a7b1a29a0702cd28c08a399b5ecc110c263009d17f7e3b415f25905fd8",
      "onnx/model_quint8_avx2.onnx": "c80a8b34256ea453093d612e3ac48d3d965a0c0a48c7906709af8b8e28461bf9",
    },
  },
};

/** The possible paths of a model's weights within its folder, the fastest variant first. */
const WEIGHT_FILES = ["model_quantized.onnx", "model_quint8_avx2.onnx", "model.onnx"].flatMap((name) => [
  `onnx/${name}`,
  name,
]);

/** Returns a model's folder. `name` is either the name of a downloadable model or the path of a folder. */
export function modelFolder(name: string, home: Home): string {
  return PUBLISHED[name] ? join(home.folder, "models", name) : absolutePath(name);
}

export function findWeights(folder: string): string | undefined {
  return WEIGHT_FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
}

/** Returns the folder in which ONNX Runtime is installed. At 300 MB it is too large to be a dependency of the
 *  package. */
export function runtimeFolder(home: Home): string {
  return join(home.folder, "runtime");
}
