import * as z from "zod";

export const address = () => z.url({ protocol: /^https?$/ });

export const llmSettings = {
  llm: z
    .strictObject({
      provider: z
        .enum(["openai", "anthropic", "google", "vertex"])
        .default("openai")
        .describe(
          "Whose API it speaks. Ollama and most other servers speak `openai`. `vertex` is Gemini through Vertex AI.",
        ),
      model: z.string().min(1).optional().describe("The chat model. Unset: no LLM is ever called."),
      base_url: address().optional().describe("Its address. Unset: the provider's own."),
      api_key: z
        .string()
        .optional()
        .describe("Its key. Unset, and with no `base_url`: the provider's usual environment variable."),
      project: z.string().min(1).optional().describe("For `vertex`: the Google Cloud project."),
      location: z
        .string()
        .regex(/^[a-z][a-z\d-]*$/)
        .optional()
        .describe("For `vertex`: the region, such as `europe-west4`. Unset: `global`."),
      credentials_file: z
        .string()
        .min(1)
        .optional()
        .describe(
          "For `vertex`: the full path of a file of Google credentials. Unset, and with no `api_key`: the application default credentials.",
        ),
      temperature: z
        .number()
        .min(0)
        .max(2)
        .optional()
        .describe(
          "Its sampling temperature. Unset: the model's own. Many reasoning models refuse any other.",
        ),
      web_search: z
        .boolean()
        .default(false)
        .describe(
          "Whether this model searches the web by itself. Only then may the radio bot ask it for the weather.",
        ),
      daily_tokens: z
        .int()
        .min(0)
        .default(1_000_000)
        .describe("The most tokens, in and out, that it may use in a UTC day."),
      retries: z
        .int()
        .min(0)
        .max(20)
        .default(4)
        .describe("How often a call is tried again after a 429, a 5xx, a time-out or a broken connection."),
      timeout_seconds: z.number().min(0.01).max(3600).default(120).describe("How long it may stay silent."),
    })
    .refine(
      ({ model, base_url, api_key, provider }) => model || !(base_url || api_key || provider !== "openai"),
      "llm.model must be set too",
    )
    .refine(
      ({ provider, project, api_key }) => provider !== "vertex" || project || api_key,
      "Vertex AI needs llm.project or llm.api_key",
    )
    .refine(
      // Like a key in the environment, the default credentials go only to the provider's own address.
      ({ provider, base_url, api_key, credentials_file }) =>
        provider !== "vertex" || !base_url || api_key || credentials_file,
      "with llm.base_url, Vertex AI needs llm.credentials_file or llm.api_key",
    )
    .prefault({}),
  models: z
    .array(
      z
        .strictObject({
          name: z.string().min(1).describe("A model's name."),
          window: z.int().min(1000).describe("Its context window, in tokens."),
          output: z.int().min(1).optional().describe("The part of that kept for its answer."),
        })
        .refine(
          ({ window, output = 0 }) => output <= window - 500,
          "output must leave at least 500 tokens of the window",
        ),
    )
    .default([])
    .describe("Limits for models that are not built in, or in place of those that are."),
  compaction: z
    .strictObject({
      automatic: z
        .boolean()
        .default(true)
        .describe(
          "Compact in the background. Without it, a context that does not fit is folded when it is asked for.",
        ),
      threshold: z
        .number()
        .min(0.1)
        .max(1)
        .default(0.6)
        .describe("The share of the usable window at which that starts."),
      prune: z
        .boolean()
        .default(true)
        .describe("Replace old tool output by stubs before anything is summarized."),
      prune_keep_tokens: z
        .int()
        .min(0)
        .default(40_000)
        .describe(
          "How much of the newest history is never pruned. Under a budget of 100,000 tokens it shrinks in proportion.",
        ),
      prune_keep_turns: z.int().min(0).default(2).describe("How many of the newest turns are never pruned."),
      prune_min_tokens: z
        .int()
        .min(0)
        .default(20_000)
        .describe(
          "The least that pruning must free to be worth the loss of a prompt cache. It shrinks like `prune_keep_tokens`.",
        ),
      headroom_tokens: z
        .int()
        .min(0)
        .default(20_000)
        .describe(
          "The part of a model's window that is left free for tool definitions and the coming message. It is never more than `headroom_share` of the window.",
        ),
      headroom_share: z
        .number()
        .min(0)
        .max(0.5)
        .default(0.16)
        .describe("The largest share of a model's window that the headroom takes."),
      condense: z
        .boolean()
        .default(true)
        .describe(
          "Condense summaries into higher ones as they pile up. Without it, that is done only to fit a context.",
        ),
      terse_level: z
        .boolean()
        .default(true)
        .describe("Ask the LLM for a terser summary when its first one fails."),
      model: z.string().min(1).optional().describe("The model that summarizes, in place of `llm.model`."),
      prompt: z
        .string()
        .min(1)
        .optional()
        .describe("What it is told to write, in place of the built-in sections."),
    })
    .prefault({}),
};
