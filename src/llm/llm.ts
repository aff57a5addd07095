import { once } from "node:events";
import { type Clock, HOUR, MINUTE, type Pause, pause } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { CarryoverError } from "../core/errors.js";
import type { ChatAnswer, ChatRequest, Provider } from "./chat.js";
import { askedDelay, explainFailure, statedWindow } from "./failures.js";
import { patientFetch } from "./patient-fetch.js";

type Settings = Config["llm"];

const PROVIDERS: Record<
  Settings["provider"],
  { url: string; variable?: string; load(): Promise<{ chat: Provider }> }
> = {
  openai: {
    url: "https://api.openai.com/v1",
    variable: "OPENAI_API_KEY",
    load: () => import("./providers/openai.js"),
  },
  anthropic: {
    url: "https://api.anthropic.com",
    variable: "ANTHROPIC_API_KEY",
    load: () => import("./providers/anthropic.js"),
  },
  google: {
    url: "https://generativelanguage.googleapis.com",
    variable: "GEMINI_API_KEY",
    load: () => import("./providers/google.js"),
  },
  vertex: {
    url: "https://aiplatform.googleapis.com",
    load: () => import("./providers/vertex.js"),
  },
};

/** The first wait, which doubles; and the longest, past which a provider's Retry-After ends the retries. */
const DELAY_MILLISECONDS = { first: 500, longest: MINUTE };
/** After this many refusals of the key in a row, no call is made for a while. */
const BREAKER = { refusals: 2, milliseconds: 15 * MINUTE };
/** A window that a server has shown is trusted for this long, since the server may be restarted with a larger one. */
const LEARNED_MILLISECONDS = HOUR;

export interface Retry {
  attempt: number;
  delay_milliseconds: number;
  error: string;
}

/** The configured chat model, with retries and a breaker. */
export class Llm {
  readonly #windows = new Map<string, { tokens: number; until: number }>();
  #refusals = 0;
  #paused: { until: number; error: CarryoverError } | undefined;

  constructor(
    readonly model: string,
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly wait: Pause = pause,
  ) {}

  /** While the breaker is open: until when, and why. */
  get paused(): { until: number; error: CarryoverError } | undefined {
    return this.#paused && this.#paused.until > this.clock() ? this.#paused : undefined;
  }

  /** The window that the server has lately shown a model to have, or Infinity. */
  learnedWindow(model: string): number {
    const learned = this.#windows.get(model);
    return learned && learned.until > this.clock() ? learned.tokens : Infinity;
  }

  learnWindow(model: string, tokens: number): void {
    this.#windows.set(model, { tokens, until: this.clock() + LEARNED_MILLISECONDS });
  }

  /** Throws the signal's reason when it is aborted. */
  async chat(request: ChatRequest, onRetry: (retry: Retry) => void): Promise<ChatAnswer> {
    for (let attempt = 1; ; attempt += 1) {
      if (this.paused) throw this.paused.error;
      const outcome = await this.#attempt(request);
      if (!("error" in outcome)) {
        this.#refusals = 0;
        return outcome;
      }
      const { error, asked, spoke } = outcome;
      if (error.code === "model_unauthorized" && ++this.#refusals >= BREAKER.refusals)
        this.#paused = { until: this.clock() + BREAKER.milliseconds, error };
      // Text that the caller has been given cannot be taken back.
      if (!error.retryable || spoke || attempt > this.settings.retries || asked > DELAY_MILLISECONDS.longest)
        throw error;
      const backOff = Math.min(DELAY_MILLISECONDS.first * 2 ** (attempt - 1), DELAY_MILLISECONDS.longest);
      const delay = Math.round(Math.max(asked, backOff / 2) + (Math.random() * backOff) / 2);
      onRetry({ attempt, delay_milliseconds: delay, error: error.message });
      await this.wait(delay, request.signal);
    }
  }

  async #attempt(
    request: ChatRequest,
  ): Promise<ChatAnswer | { error: CarryoverError; asked: number; spoke: boolean }> {
    const { provider, base_url, timeout_seconds } = this.settings;
    const { url, load } = PROVIDERS[provider];
    const variable = keyVariable(this.settings);
    const api_key = this.settings.api_key || (variable && process.env[variable]) || "none";
    const model = request.model ?? this.model;
    const temperature = request.temperature ?? this.settings.temperature;
    const { chat } = await load();

    const stopping = new AbortController();
    const stop = (): void => stopping.abort();
    const silence = setTimeout(stop, 1000 * timeout_seconds);
    request.signal?.addEventListener("abort", stop);
    let response: Response | undefined;
    let spoke = false;
    const onText = (text: string): void => {
      silence.refresh();
      spoke ||= text !== "";
      if (text) request.onText?.(text);
    };
    const watchedFetch: typeof fetch = async (...given) => {
      response = undefined;
      response = await patientFetch(...given);
      return response;
    };
    try {
      request.signal?.throwIfAborted();
      const connection = {
        model,
        base_url: base_url ?? url,
        api_key,
        settings: this.settings,
        fetch: watchedFetch,
        signal: stopping.signal,
      };
      // Google's SDK does not watch the signal while it gets an access token.
      const stopped = once(stopping.signal, "abort").then(() => Promise.reject(stopping.signal.reason));
      const answer = chat({ ...request, temperature, onText: request.onText && onText }, connection);
      return await Promise.race([answer, stopped]);
    } catch (thrown) {
      request.signal?.throwIfAborted();
      const window = statedWindow(thrown);
      if (window) this.learnWindow(model, window);
      const cause = stopping.signal.aborted
        ? new Error(`it was silent for ${timeout_seconds} seconds`)
        : thrown;
      return {
        error: explainFailure(cause, response, api_key),
        asked: askedDelay(thrown, response, this.clock()),
        spoke,
      };
    } finally {
      clearTimeout(silence);
      request.signal?.removeEventListener("abort", stop);
    }
  }
}

/** The environment variable that the key is read from, if any. A provider's usual one is read only for that
 *  provider's own address. */
export function keyVariable({ model, provider, base_url, api_key }: Settings): string | undefined {
  return model && !api_key && !base_url ? PROVIDERS[provider].variable : undefined;
}
