import type { IncomingHttpHeaders } from "node:http";
import { MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { modelLimits } from "../llm/windows.js";
import { askWindow } from "./ask-window.js";
import type { Upstream } from "./upstream.js";
import { ModelWindow } from "./window.js";

/** A request of fewer bytes fits any window, so the upstream is not asked for its sake. */
const SMALL_BYTES = 2000;
const REMEMBERED_MODELS = 1000;

/** Finds each model's window: from `--window`, else the settings, else the upstream, else the built-in table. */
export class Windows {
  readonly #byModel = new Map<string, { window: ModelWindow; asked?: Promise<void>; askAgainAt: number }>();

  constructor(
    private readonly upstream: Upstream,
    private readonly config: Config,
    private readonly given: number | undefined,
  ) {}

  async of(model: string, requestBytes: number, headers: IncomingHttpHeaders): Promise<ModelWindow> {
    if (this.#byModel.size > REMEMBERED_MODELS) this.#byModel.clear();
    const known = this.#byModel.get(model) ?? { window: new ModelWindow(), askAgainAt: 0 };
    this.#byModel.set(model, known);
    const { window } = known;
    const builtIn = modelLimits({ ...this.config, models: [] }, model)?.window;
    const configured = modelLimits(this.config, model)?.window;
    const chosen = this.given ?? (configured === builtIn ? undefined : configured);
    if (chosen !== undefined) window.state(chosen);
    if (chosen !== undefined || requestBytes < SMALL_BYTES) return window;

    if (performance.now() >= known.askAgainAt) {
      known.askAgainAt = Infinity;
      known.asked = askWindow(this.upstream, model, headers).then(({ tokens, isCertain }) => {
        window.state(tokens ?? builtIn, isCertain);
        // A server may be started again with another window, and Ollama tells it once the model is loaded.
        known.askAgainAt = performance.now() + (tokens !== undefined && !isCertain ? 0 : 10 * MINUTE);
      });
    }
    await known.asked;
    return window;
  }
}
