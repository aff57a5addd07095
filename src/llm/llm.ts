import { once } from "node:events";
import { type Clock, HOUR, MINUTE, type Pause, pause } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { CarryoverError } from "../core/errors.js";
import type { ChatAnswer, ChatRequest, Provider } from "./chat.js";
import { explainFailure, requestedDelayMs, statedWindow } from "./failures.js";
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

/** The first delay before a retry, which doubles each time, and the longest delay. If a provider asks for a
 *  longer delay, the call is not retried. */
const RETRY_DELAY_MS = { first: 500, longest: MINUTE };
/** The circuit breaker: once the provider has refused the key `refusals` times in a row, no call is made for
 *  `milliseconds`. */
const BREAKER = { refusals: 2, milliseconds: 15 * MINUTE };
/** A window learned from a server expires after this time, since the server may be restarted with a larger
 *  one. */
const LEARNED_WINDOW_TTL_MS = HOUR;

export interface Retry {
  attempt: number;
  delay_milliseconds: number;
  error: string;
}

/** The configured chat model, with retries and a circuit breaker. */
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

  /** While the circuit breaker blocks calls, this says until when and because of which error. */
  get paused(): { until: number; error: CarryoverError } | undefined {
    return this.#paused && this.#paused.until > this.clock() ? this.#paused : undefined;
  }

  /** Returns the context window that was recently learned from the server's behaviour, or Infinity if none
   *  was. */
  learnedWindow(model: string): number {
    const learned = this.#windows.get(model);
    return learned && learned.until > this.clock() ? learned.tokens : Infinity;
  }

  learnWindow(model: string, tokens: number): void {
    this.#windows.set(model, { tokens, until: this.clock() + LEARNED_WINDOW_TTL_MS });
  }

  /** Calls the model, and retries temporary failures. If the request's signal is aborted, it throws the
   *  signal's reason. */
  async chat(request: ChatRequest, onRetry: (retry: Retry) => void): Promise<ChatAnswer> {
    for (let attempt = 1; ; attempt += 1) {
      if (this.paused) throw this.paused.error;
      const outcome = await this.#attempt(request);
      if (!("error" in outcome)) {
        this.#refusals = 0;
        return outcome;
      }
      const { error, requestedDelay, hasStreamedText } = outcome;
      if (error.code === "model_unauthorized" && ++this.#refusals >= BREAKER.refusals)
        this.#paused = { until: this.clock() + BREAKER.milliseconds, error };
      // A call that has streamed text is not retried, because the caller would receive the text twice.
      if (
        !error.retryable ||
        hasStreamedText ||
        attempt > this.settings.retries ||
        requestedDelay > RETRY_DELAY_MS.longest
      )
        throw error;
      const backOff = Math.min(RETRY_DELAY_MS.first * 2 ** (attempt - 1), RETRY_DELAY_MS.longest);
      const delay = Math.round(Math.max(requestedDelay, backOff / 2) + (Math.random() * backOff) / 2);
      onRetry({ attempt, delay_milliseconds: delay, error: error.message });
      await this.wait(delay, request.signal);
    }
  }

  async #attempt(
    request: ChatRequest,
  ): Promise<ChatAnswer | { error: CarryoverError; requestedDelay: number; hasStreamedText: boolean }> {
    const { provider, base_url, timeout_seconds } = this.settings;
    const { url, load } = PROVIDERS[provider];
    const variable = keyVariable(this.settings);
    const api_key = this.settings.api_key || (variable && process.env[variable]) || "none";
    const model = request.model ?? this.model;
    const temperature = request.temperature ?? this.settings.temperature;
    const { chat } = await load();

    const controller = new AbortController();
    const stop = (): void => controller.abort();
    const idleTimer = setTimeout(stop, 1000 * timeout_seconds);
    request.signal?.addEventListener("abort", stop);
    let response: Response | undefined;
    let hasStreamedText = false;
    const onText = (text: string): void => {
      idleTimer.refresh();
      hasStreamedText ||= text !== "";
      if (text) request.onText?.(text);
    };
    // The response is kept, so that its status and headers can be read if the call fails.
    const watchedFetch: typeof fetch = async (...args) => {
      response = undefined;
      response = await patientFetch(...args);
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
        signal: controller.signal,
      };
      // Google's SDK does not watch the signal while it gets an access token.
      const stopped = once(controller.signal, "abort").then(() => Promise.reject(controller.signal.reason));
      const answer = chat({ ...request, temperature, onText: request.onText && onText }, connection);
      return await Promise.race([answer, stopped]);
    } catch (thrown) {
      request.signal?.throwIfAborted();
      const window = statedWindow(thrown);
      if (window) this.learnWindow(model, window);
      const cause = controller.signal.aborted
        ? new Error(`it was silent for ${timeout_seconds} seconds`)
        : thrown;
      return {
        error: explainFailure(cause, response, api_key),
        requestedDelay: requestedDelayMs(thrown, response, this.clock()),
        hasStreamedText,
      };
    } finally {
      clearTimeout(idleTimer);
      request.signal?.removeEventListener("abort", stop);
    }
  }
}

/** Returns the environment variable from which the API key is read, if any. A provider's usual variable is
 *  not read when `base_url` is set, so that its key is never sent to another server. */
export function keyVariable({ model, provider, base_url, api_key }: Settings): string | undefined {
  return model && !api_key && !base_url ? PROVIDERS[provider].variable : undefined;
}
