import { messageOf, TransientError } from "../core/errors.js";
import type { Embedder } from "./models.js";
import { normalize } from "./normalize.js";

const TIMEOUT_MS = 60_000;
/** This length is within the input limit of every common model. Passages are shorter, so only a query is ever
 *  cut. */
const MAX_CHARACTERS = 1500;

/** Returns an embedder that calls an OpenAI-compatible endpoint. It does not retry; that is left to the
 *  caller. */
export function endpointEmbedder(model: string, baseURL: string, apiKey = ""): Embedder {
  return {
    id: `${model} at ${new URL(baseURL).host}`,
    async embed(texts, signal) {
      if (texts.length === 0) return [];
      try {
        const { OpenAI } = await import("openai");
        // Every field is given, or the SDK would send what it finds in the environment to this endpoint.
        const client = new OpenAI({
          baseURL,
          apiKey: apiKey || "none",
          organization: null,
          project: null,
          maxRetries: 0,
          timeout: TIMEOUT_MS,
        });
        const input = texts.map((text) => text.slice(0, MAX_CHARACTERS).toWellFormed());
        // The SDK never removes its listener from a signal, so it is given a new signal that follows the
        // caller's.
        const { data } = await client.embeddings.create(
          { model, input, encoding_format: "float" },
          { signal: AbortSignal.any([signal]) },
        );
        const vectors = data
          .toSorted((a, b) => a.index - b.index)
          .map(({ embedding }) => Float32Array.from(embedding));
        if (
          vectors.length === texts.length &&
          vectors.every((vector) => vector.length > 0 && vector.every(Number.isFinite))
        )
          return vectors.map(normalize);
        throw new Error("its answer is not one vector for each text");
      } catch (error) {
        const cause = signal.aborted
          ? "it did not answer in time"
          : messageOf(error).slice(0, 200).replace(/\.$/, "");
        throw new TransientError(
          "model_unavailable",
          `The embeddings endpoint failed (${cause}). Check semantic.base_url, semantic.model and semantic.api_key.`,
          { cause: error },
        );
      }
    },
  };
}
