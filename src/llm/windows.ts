import type { Config } from "../core/config.js";

export interface ModelLimits {
  window: number;
  output: number;
}

/** By the start of a model's name. The first match counts. Claude models with a larger window than this
 *  are safe with it, and can be given their own under `models`. */
const KNOWN: [name: RegExp, window: number, output: number][] = [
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

/** For a model that must be called although nothing is known of it. */
export const MODEST: ModelLimits = { window: 8192, output: 2048 };

export function modelLimits(config: Config, model: string): ModelLimits | undefined {
  // Routers put their own names before a model's.
  const name = model.toLowerCase().replace(/^.*\/|^(?:\w+\.)?anthropic\./, "");
  const set = config.models.find((it) => it.name === model || it.name.toLowerCase() === name);
  const [, window, output] = KNOWN.find(([pattern]) => pattern.test(name)) ?? [];
  if (set)
    return {
      window: set.window,
      output: set.output ?? Math.min(output ?? MODEST.output, Math.floor(set.window / 4)),
    };
  return window && output ? { window, output } : undefined;
}

/** The limits, where a server has shown that its window is no larger than this. */
export function narrowed(limits: ModelLimits, window: number): ModelLimits {
  return window < limits.window
    ? { window, output: Math.min(limits.output, Math.floor(window / 4)) }
    : limits;
}

/** The most context that leaves a model room to answer. The headroom is for what a context cannot count: tool
 *  definitions, the coming message, and the difference between the model's tokenizer and ours. */
export function usableTokens({ compaction }: Config, { window, output }: ModelLimits): number {
  const input = window - output;
  const headroom = Math.min(compaction.headroom_tokens, window * compaction.headroom_share, input / 2);
  return input - Math.floor(headroom);
}
