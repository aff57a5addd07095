import { valueAt } from "../core/fields.js";
import { sum } from "../core/lists.js";
import type { Usage } from "../core/types.js";

export interface TokenCounts {
  /** It includes the tokens that were read from a cache or written to one. */
  input_tokens: number;
  /** It includes reasoning. */
  output_tokens: number;
}

/** The fields that add up to each count. A usage object has those of one line. */
const FIELDS = {
  input: [
    ["prompt_tokens"], // OpenAI's chat completions
    ["input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"], // Anthropic, OpenAI's responses
    ["promptTokenCount"], // Gemini
    ["inputTokens"], // Cursor
    ["input", "cache.read", "cache.write", "cacheRead", "cacheWrite"], // Gemini CLI, OpenCode, pi
  ],
  output: [
    ["completion_tokens"],
    ["output_tokens"],
    ["candidatesTokenCount", "thoughtsTokenCount"],
    ["outputTokens"],
    ["output", "thoughts", "reasoning"],
  ],
};

/** The counts in a provider's or a client's usage object. Some gateways give them in two forms, and one is read. */
export function readUsage(usage: Usage): TokenCounts {
  const count = (path: string): number => {
    const value = valueAt(usage, path.split("."));
    return typeof value === "number" ? value : 0;
  };
  const first = (forms: readonly string[][]): number =>
    forms.map((paths) => sum(paths, count)).find((total) => total > 0) ?? 0;
  return { input_tokens: first(FIELDS.input), output_tokens: first(FIELDS.output) };
}
