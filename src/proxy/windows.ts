import type { IncomingHttpHeaders } from "node:http";
import { MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { configuredModel, modelLimits } from "../llm/windows.js";
import { askWindow } from "./ask-window.js";
import type { Upstream } from "./upstream.js";
import { ModelWindow } from "./window.js";

/** A request with fewer bytes fits any window, so the upstream is not asked for the window's size. */
const SMALL_REQUEST_BYTES = 2000;
const MAX_CACHED_MODELS = 1000;
/** The upstream is asked again after this time, because it may have been restarted with another window. */
const REFRESH_INTERVAL_MS = 10 * MINUTE;

/** Keeps a `ModelWindow` for each model. A window's size comes from the first of these that has one:
 *  `--window`, the settings, the upstream, and the built-in table. */
export class Windows {
  readonly #byModel = new Map<string, { window: ModelWindow; asked?: Promise<void>; askAgainAt: number }>();

  constructor(
    private readonly upstream: Upstream,
    private readonly config: Config,
    private readonly windowOption: number | undefined,
  ) {}

  async of(model: string, requestBytes: number, headers: IncomingHttpHeaders): Promise<ModelWindow> {
    if (this.#byModel.size > MAX_CACHED_MODELS) this.#byModel.clear();
    const modelState = this.#byModel.get(model) ?? { window: new ModelWindow(), askAgainAt: 0 };
    this.#byModel.set(model, modelState);
    const { window } = modelState;
    const userSize = this.windowOption ?? configuredModel(this.config, model)?.window;
    if (userSize !== undefined) window.setSize(userSize);
    if (userSize !== undefined || requestBytes < SMALL_REQUEST_BYTES) return window;

    if (performance.now() >= modelState.askAgainAt) {
      modelState.askAgainAt = Infinity;
      modelState.asked = askWindow(this.upstream, model, headers).then(({ tokens, isCertain }) => {
        window.setSize(tokens ?? modelLimits(this.config, model)?.window, isCertain);
        // A guess is checked on the next request, because Ollama reports the window once the model is loaded.
        const isGuess = tokens !== undefined && !isCertain;
        modelState.askAgainAt = performance.now() + (isGuess ? 0 : REFRESH_INTERVAL_MS);
      });
    }
    await modelState.asked;
    return window;
  }
}
