import { valueAt } from "../core/fields.js";
import { sum } from "../core/lists.js";
import type { Usage } from "../core/types.js";

export interface TokenCounts {
  /** The count includes tokens that were read from a cache or written to one. */
  input_tokens: number;
  /** The count includes reasoning tokens. */
  output_tokens: number;
}

/** The usage fields that hold each count. Each line is one form, which some providers or clients use, and the
 *  fields of a line are added up. */
const FIELDS = {
  input: [
    ["prompt_tokens"], // OpenAI's chat completions
    ["input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"], // Anthropic, OpenAI Responses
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

/** Returns the token counts in a provider's or a client's usage object. Some gateways give the counts in two
 *  forms, so only the first form that is present is read. */
export function readUsage(usage: Usage): TokenCounts {
  const count = (path: string): number => {
    const value = valueAt(usage, path.split("."));
    return typeof value === "number" ? value : 0;
  };
  const totalOfFirstForm = (forms: readonly string[][]): number =>
    forms.map((paths) => sum(paths, count)).find((total) => total > 0) ?? 0;
  return { input_tokens: totalOfFirstForm(FIELDS.input), output_tokens: totalOfFirstForm(FIELDS.output) };
}
