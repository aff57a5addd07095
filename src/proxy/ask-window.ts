import type { IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { withDeadline } from "../core/clock.js";
import { type Fields, fields, list, valueAt } from "../core/fields.js";
import { parseJson } from "../text/message-text.js";
import type { Upstream } from "./upstream.js";

/** Where a model's window is in `/v1/models`: for llama.cpp, for vLLM, for OpenRouter and for Groq. */
const WINDOW_FIELDS = [["meta", "n_ctx"], ["max_model_len"], ["context_length"], ["context_window"]];
/** Ollama says this of the models from its own registry, and tells a window only for a model that is loaded. */
const OLLAMA = { owner: "library", usualWindow: 4096 };
const WAIT_MILLISECONDS = 3000;

export interface AskedWindow {
  tokens: number | undefined;
  /** False for a guess, or for no answer. */
  isCertain: boolean;
}

/** What the upstream says of a model's window. It is asked with the client's own key. */
export async function askWindow(
  upstream: Upstream,
  model: string,
  given: IncomingHttpHeaders,
): Promise<AskedWindow> {
  const {
    "content-length": _length,
    "content-type": _type,
    "accept-encoding": _encoding,
    ...headers
  } = given;
  const get = async (path: string): Promise<Fields> => {
    const { signal, clear } = withDeadline(WAIT_MILLISECONDS);
    // An upstream that is down is reported by the request itself.
    const body = await upstream
      .send({ method: "GET", path, headers, signal })
      .then(text)
      .catch(() => "");
    clear();
    return fields(parseJson(body));
  };
  const isIt = (name: unknown): boolean => name === model || name === `${model}:latest`;

  const models = list((await get("/v1/models")).data);
  // A server with one model answers to any name.
  const listed = models.find(({ id }) => isIt(id)) ?? (models.length === 1 ? models[0] : undefined);
  const stated = WINDOW_FIELDS.map((path) => valueAt(listed, path)).find(isSize);
  if (stated) return { tokens: stated, isCertain: true };
  if (!models.some(({ owned_by }) => owned_by === OLLAMA.owner))
    return { tokens: undefined, isCertain: false };
  const loaded = list((await get("/api/ps")).models).find(({ name }) => isIt(name))?.context_length;
  return isSize(loaded)
    ? { tokens: loaded, isCertain: true }
    : { tokens: OLLAMA.usualWindow, isCertain: false };
}

function isSize(value: unknown): value is number {
  return typeof value === "number" && value > 0;
}
