import * as z from "zod";

/** Returns the schema of an http or https URL. */
export const address = () => z.url({ protocol: /^https?$/ });

export const llmSettings = {
  llm: z
    .strictObject({
      provider: z
        .enum(["openai", "anthropic", "google", "vertex"])
        .default("openai")
        .describe(
          "The API that the LLM's server uses. Choose `openai` for Ollama and most other servers, and " +
            "`vertex` for Gemini on Vertex AI.",
        ),
      model: z
        .string()
        .min(1)
        .optional()
        .describe(
          "The name of the chat model that Carryover uses as its LLM. If unset, Carryover never calls " +
            "an LLM.",
        ),
      base_url: address()
        .optional()
        .describe("The URL of the LLM's server. If unset, the provider's public API is used."),
      api_key: z
        .string()
        .optional()
        .describe(
          "The API key for the LLM. If neither this nor `llm.base_url` is set, the key is read from the " +
            "provider's usual environment variable.",
        ),
      project: z
        .string()
        .min(1)
        .optional()
        .describe("The Google Cloud project. Only the `vertex` provider uses this setting."),
      location: z
        .string()
        .regex(/^[a-z][a-z\d-]*$/)
        .optional()
        .describe(
          "The Google Cloud region for the `vertex` provider, such as `europe-west4`. If unset, " +
            "`global` is used.",
        ),
      credentials_file: z
        .string()
        .min(1)
        .optional()
        .describe(
          "The full path of a Google credentials file for the `vertex` provider. If neither this nor " +
            "`llm.api_key` is set, Google's application default credentials are used.",
        ),
      temperature: z
        .number()
        .min(0)
        .max(2)
        .optional()
        .describe(
          "The LLM's sampling temperature. If unset, the model's default is used. Many reasoning models " +
            "accept only their default.",
        ),
      web_search: z
        .boolean()
        .default(false)
        .describe(
          "Set this to true if the LLM can search the web by itself. Only then may the radio bot ask " +
            "the LLM for the weather.",
        ),
      daily_tokens: z
        .int()
        .min(0)
        .default(1_000_000)
        .describe(
          "How many tokens, input and output together, Carryover may spend on the LLM in one UTC day.",
        ),
      retries: z
        .int()
        .min(0)
        .max(20)
        .default(4)
        .describe(
          "How many times an LLM call is retried after status 429 or 5xx, a timeout or a broken connection.",
        ),
      timeout_seconds: z
        .number()
        .min(0.01)
        .max(3600)
        .default(120)
        .describe("An LLM call times out when the server has sent nothing for this many seconds."),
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
      // A custom `base_url` needs credentials in the settings, because the default credentials and a key from
      // the environment are sent only to Google's own address.
      ({ provider, base_url, api_key, credentials_file }) =>
        provider !== "vertex" || !base_url || api_key || credentials_file,
      "with llm.base_url, Vertex AI needs llm.credentials_file or llm.api_key",
    )
    .prefault({}),
  models: z
    .array(
      z
        .strictObject({
          name: z.string().min(1).describe("The name of the model that these limits apply to."),
          window: z.int().min(1000).describe("The size of the model's context window, in tokens."),
          output: z
            .int()
            .min(1)
            .optional()
            .describe("How many tokens of the model's context window are reserved for its answer."),
        })
        .refine(
          ({ window, output = 0 }) => output <= window - 500,
          "output must leave at least 500 tokens of the window",
        ),
    )
    .default([])
    .describe(
      "The context windows of models that Carryover does not know. An entry for a known model " +
        "overrides the built-in limits.",
    ),
  compaction: z
    .strictObject({
      automatic: z
        .boolean()
        .default(true)
        .describe(
          "Whether conversations are compacted in the background, by summarizing their older messages. " +
            "If false, a conversation is compacted only when its context is requested and does not fit.",
        ),
      threshold: z
        .number()
        .min(0.1)
        .max(1)
        .default(0.6)
        .describe(
          "Background compaction starts when a conversation's context fills this share of the model's " +
            "usable window.",
        ),
      prune: z
        .boolean()
        .default(true)
        .describe(
          "Whether compaction first prunes old tool output, replacing it with short placeholders, " +
            "before it summarizes anything.",
        ),
      prune_keep_tokens: z
        .int()
        .min(0)
        .default(40_000)
        .describe(
          "How many tokens at the end of a conversation are never pruned. The number applies to a context " +
            "budget of 100,000 tokens or more, and is scaled down for a smaller budget.",
        ),
      prune_keep_turns: z
        .int()
        .min(0)
        .default(2)
        .describe("Tool output in a conversation's last N turns is never pruned."),
      prune_min_tokens: z
        .int()
        .min(0)
        .default(20_000)
        .describe(
          "Tool output is pruned only if that frees at least this many tokens, because pruning " +
            "invalidates the provider's prompt cache. The number is scaled down like " +
            "`compaction.prune_keep_tokens`.",
        ),
      headroom_tokens: z
        .int()
        .min(0)
        .default(20_000)
        .describe(
          "How many tokens of a model's window are left free for tool definitions and the next message. " +
            "`compaction.headroom_share` caps this number for small windows.",
        ),
      headroom_share: z
        .number()
        .min(0)
        .max(0.5)
        .default(0.16)
        .describe("The largest share of a model's window that `compaction.headroom_tokens` may reserve."),
      condense: z
        .boolean()
        .default(true)
        .describe(
          "Whether summaries are merged into higher-level summaries as they accumulate. If false, they " +
            "are merged only when a context would not fit otherwise.",
        ),
      terse_level: z
        .boolean()
        .default(true)
        .describe("Whether the LLM is asked for a shorter summary when its first attempt fails."),
      model: z
        .string()
        .min(1)
        .optional()
        .describe("The model that writes summaries. If unset, `llm.model` is used."),
      prompt: z
        .string()
        .min(1)
        .optional()
        .describe(
          "Instructions that tell the LLM what a summary should contain. They replace the built-in list " +
            "of sections.",
        ),
    })
    .prefault({}),
};
