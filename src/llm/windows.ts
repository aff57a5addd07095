import type { Config } from "../core/config.js";

export interface ModelLimits {
  /** The context window, in tokens. */
  window: number;
  /** The tokens of the window that are reserved for the answer. */
  output: number;
}

/** The limits of known models, by the start of their names. The first match is used. Some Claude models have
 *  a larger window than is listed here. The user can enter that window in the setting `models`. */
const KNOWN_MODELS: [name: RegExp, window: number, output: number][] = [
  [/^claude-3-5/, 200_000, 8192],
  [/^claude-3-(?:opus|sonnet|haiku)/, 200_000, 4096],
  [/^claude/, 200_000, 64_000],
  [/^gemini/, 1_048_576, 65_536],
  [/^gpt-6/, 1_050_000, 128_000],
  [/^gpt-5/, 400_000, 128_000],
  [/^gpt-4\.1/, 1_047_576, 32_768],
  [/^gpt-4o/, 128_000, 16_384],
  [/^gpt-4-turbo/, 128_000, 4096],
  [/^gpt-4(?:-0\d+)?$/, 8192, 2048],
  [/^gpt-3\.5/, 16_385, 4096],
  [/^o\d/, 200_000, 100_000],
];

/** Cautious limits for a model that must be called although its real limits are unknown. */
export const FALLBACK_LIMITS: ModelLimits = { window: 8192, output: 2048 };

/** Returns a model's limits from the settings or from the list of known models, or undefined if it is in
 *  neither. */
export function modelLimits(config: Config, model: string): ModelLimits | undefined {
  const name = plainModelName(model);
  const configured = configuredModel(config, model);
  const [, window, output] = KNOWN_MODELS.find(([pattern]) => pattern.test(name)) ?? [];
  if (configured)
    return {
      window: configured.window,
      output:
        configured.output ?? Math.min(output ?? FALLBACK_LIMITS.output, Math.floor(configured.window / 4)),
    };
  return window && output ? { window, output } : undefined;
}

/** Returns a model's entry in the setting `models`, if it has one. */
export function configuredModel({ models }: Config, model: string): Config["models"][number] | undefined {
  return models.find(({ name }) => name === model || name.toLowerCase() === plainModelName(model));
}

/** Removes the prefix that a router puts before a model's name, such as `openai/` or `us.anthropic.`. */
function plainModelName(model: string): string {
  return model.toLowerCase().replace(/^.*\/|^(?:\w+\.)?anthropic\./, "");
}

/** Returns the limits reduced to `window`, for a server that has turned out to have a smaller window. */
export function limitToWindow(limits: ModelLimits, window: number): ModelLimits {
  return window < limits.window
    ? { window, output: Math.min(limits.output, Math.floor(window / 4)) }
    : limits;
}

/** Returns the largest context that leaves a model room to answer. The headroom covers what a context cannot
 *  count: tool definitions, the coming message, and the difference between the model's tokenizer and ours. */
export function usableTokens({ compaction }: Config, { window, output }: ModelLimits): number {
  const input = window - output;
  const headroom = Math.min(compaction.headroom_tokens, window * compaction.headroom_share, input / 2);
  return input - Math.floor(headroom);
}
