import type { IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { withDeadline } from "../core/clock.js";
import { type Fields, fields, list, valueAt } from "../core/fields.js";
import { parseJson } from "../text/message-text.js";
import type { Upstream } from "./upstream.js";

/** The fields in which `/v1/models` gives a model's window on llama.cpp, vLLM, OpenRouter and Groq, in that
 *  order. */
const WINDOW_FIELDS = [["meta", "n_ctx"], ["max_model_len"], ["context_length"], ["context_window"]];
/** Ollama is recognized by this `owned_by` value, which it gives to the models from its own registry. */
const OLLAMA_OWNER = "library";
/** Ollama reports a window only for a model that is loaded. For any other model, Ollama's usual window is
 *  assumed. */
const OLLAMA_DEFAULT_WINDOW_TOKENS = 4096;
const TIMEOUT_MS = 3000;

export interface ReportedWindow {
  tokens: number | undefined;
  /** Whether the server itself reported `tokens`. It is false for a guess, and if there was no answer. */
  isCertain: boolean;
}

/** Asks the model's server for the size of a model's context window. The client's headers are sent along, so
 *  that the request has the client's API key. */
export async function askWindow(
  upstream: Upstream,
  model: string,
  clientHeaders: IncomingHttpHeaders,
): Promise<ReportedWindow> {
  const {
    "content-length": _length,
    "content-type": _type,
    "accept-encoding": _encoding,
    ...headers
  } = clientHeaders;
  const get = async (path: string): Promise<Fields> => {
    const { signal, clear } = withDeadline(TIMEOUT_MS);
    // Errors are ignored here. If the server is down, the chat request that follows reports that.
    const body = await upstream
      .send({ method: "GET", path, headers, signal })
      .then(text)
      .catch(() => "");
    clear();
    return fields(parseJson(body));
  };
  const isThisModel = (name: unknown): boolean => name === model || name === `${model}:latest`;

  const models = list((await get("/v1/models")).data);
  // A server that has only one model uses it whatever name the client gives.
  const listed = models.find(({ id }) => isThisModel(id)) ?? (models.length === 1 ? models[0] : undefined);
  const stated = WINDOW_FIELDS.map((path) => valueAt(listed, path)).find(isSize);
  if (stated) return { tokens: stated, isCertain: true };
  if (!models.some(({ owned_by }) => owned_by === OLLAMA_OWNER))
    return { tokens: undefined, isCertain: false };
  const tokens = list((await get("/api/ps")).models).find(({ name }) => isThisModel(name))?.context_length;
  return isSize(tokens)
    ? { tokens, isCertain: true }
    : { tokens: OLLAMA_DEFAULT_WINDOW_TOKENS, isCertain: false };
}

function isSize(value: unknown): value is number {
  return typeof value === "number" && value > 0;
}
