import * as z from "zod";

function isTimeZone(name: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

const MESH_URL = /^(?:tcp:\/\/(?:[\w.-]+|\[[\da-f:]+\])(?::(?:[1-5]?\d{1,4}|6[0-5]\d{3}))?\/?|serial:\S.*)$/i;

const address = () => z.url({ protocol: /^https?$/ });

export const configSchema = z.strictObject({
  timezone: z
    .string()
    .refine(isTimeZone, 'expected an IANA time zone, such as "Europe/Berlin" or "UTC"')
    .optional()
    .describe("The IANA zone in which times are shown, and read when they name none. Unset: the system's."),
  sessions: z
    .strictObject({
      silence_minutes: z.number().min(1).default(30).describe("The silence after which a session is over."),
    })
    .prefault({}),
  privacy: z
    .strictObject({
      redact_secrets: z.boolean().default(true).describe("Replace well-formed credentials before any write."),
    })
    .prefault({}),
  search: z
    .strictObject({
      relevance_weight: z.number().min(0).default(1).describe("How much a hit's match to the query counts."),
      recency_weight: z
        .number()
        .min(0)
        .default(0.05)
        .describe(
          "How much its age counts. At 1, a new hit equals an old one that matches about three times as well.",
        ),
      half_life_days: z.number().min(0.01).default(30).describe("The age at which half of that is left."),
    })
    .prefault({}),
  semantic: z
    .strictObject({
      model: z
        .string()
        .min(1)
        .optional()
        .describe(
          "The embedding model: one that `carryover semantic on` fetched, a folder, or its name at `base_url`. Unset: search goes by words alone.",
        ),
      base_url: address().optional().describe("An OpenAI-compatible endpoint that runs the model."),
      api_key: z.string().optional().describe("That endpoint's key."),
      min_similarity: z
        .number()
        .min(0)
        .max(0.95)
        .default(0.25)
        .describe(
          "The cosine under which a passage is unrelated to the query. Raise it for a model that scores everything high.",
        ),
      reranker: z
        .string()
        .min(1)
        .optional()
        .describe("The local cross-encoder that `accurate` search orders its hits by."),
    })
    .prefault({}),
  llm: z
    .strictObject({
      provider: z
        .enum(["openai", "anthropic", "google"])
        .default("openai")
        .describe("Whose API it speaks. Ollama and most other servers speak `openai`."),
      model: z.string().min(1).optional().describe("The chat model. Unset: no LLM is ever called."),
      base_url: address().optional().describe("Its address. Unset: the provider's own."),
      api_key: z
        .string()
        .optional()
        .describe("Its key. Unset, and with no `base_url`: the provider's usual environment variable."),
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
        .describe("Replace old tool output by stubs before anything is summarised."),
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
      model: z.string().min(1).optional().describe("The model that summarises, in place of `llm.model`."),
      prompt: z
        .string()
        .min(1)
        .optional()
        .describe("What it is told to write, in place of the built-in sections."),
    })
    .prefault({}),
  capture: z
    .strictObject({
      folders: z
        .array(z.string().min(1))
        .default([])
        .describe("Folders of transcripts that running servers import from, as they grow."),
      briefing: z
        .boolean()
        .default(true)
        .describe(
          "Whether the hook briefs Claude Code at the start of a conversation and after its compaction.",
        ),
      prompt_matches: z
        .boolean()
        .default(false)
        .describe("Whether the hook adds strong matches from other conversations to each prompt."),
    })
    .prefault({}),
  files: z
    .strictObject({
      roots: z
        .array(z.string().min(1))
        .optional()
        .describe(
          "The folders that `handle_file` may read. Unset: the home, working and temporary folders on stdio, and none over HTTP.",
        ),
      inline_tokens: z
        .int()
        .min(0)
        .default(10_000)
        .describe("A file with fewer tokens is returned whole; any other gets a summary."),
    })
    .prefault({}),
  mesh: z
    .strictObject({
      url: z
        .string()
        .regex(MESH_URL, "expected tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3")
        .optional()
        .describe("The Meshtastic radio. `CARRYOVER_MESH_URL` overrides it."),
      max_chunks: z
        .int()
        .min(1)
        .max(20)
        .default(5)
        .describe("The most packets of 200 bytes that one message may take."),
      airtime_seconds: z
        .number()
        .min(0)
        .default(180)
        .describe("The most time on air in an hour. Where the law allows 1%, set 36."),
      expiry_minutes: z.number().min(0.01).default(60).describe("How long a message waits for the radio."),
      ack_seconds: z
        .number()
        .min(1)
        .default(30)
        .describe("How long an acknowledgement is waited for before a packet is sent again."),
      bot: z
        .strictObject({
          enabled: z.boolean().default(false).describe("Whether servers answer people on the mesh."),
          name: z
            .string()
            .regex(/^[^\s@].{0,29}$/, "expected up to 30 characters, without the @")
            .default("carryover")
            .describe("What it is mentioned by, after an @."),
          owner: z.string().min(1).max(60).optional().describe("Who runs it, which it tells people."),
          system_prompt: z
            .string()
            .default(
              "You answer people on a slow text radio. Be brief: one or two short sentences of plain text. Never invent facts or forecasts.",
            )
            .describe("What the LLM is told."),
          channels: z
            .array(z.int().min(0).max(7))
            .optional()
            .describe("The channels on which it answers mentions. Unset: all."),
          min_delay_seconds: z
            .number()
            .min(0)
            .default(2.2)
            .describe("The least that it waits before it answers."),
          max_delay_seconds: z.number().min(0).default(3).describe("The most."),
          max_messages: z.int().min(1).max(9).default(2).describe("The most messages in an answer."),
          max_characters: z.int().min(40).max(200).default(150).describe("The most characters in each."),
          cooldown_seconds: z
            .number()
            .min(0)
            .default(2)
            .describe(
              "A message this soon after its sender's last is ignored, as is one whose sender is still owed an answer.",
            ),
          sender_hourly_cap: z
            .int()
            .min(0)
            .default(30)
            .describe("The most answers to one sender in an hour."),
          hourly_cap: z.int().min(0).default(60).describe("The most answers to everyone in an hour."),
        })
        .prefault({}),
      weather: z
        .strictObject({
          place: z.string().min(1).optional().describe("For a sender who names none and has no position."),
          forecast_url: address()
            .default("https://api.open-meteo.com/v1/forecast")
            .describe("Open-Meteo's forecasts."),
          geocoding_url: address()
            .default("https://geocoding-api.open-meteo.com/v1/search")
            .describe("Its search for places."),
          fallback_url: address()
            .default("https://wttr.in")
            .describe("A server of wttr.in, for when those fail."),
        })
        .prefault({}),
    })
    .prefault({}),
  http: z
    .strictObject({
      host: z.string().min(1).default("127.0.0.1").describe("The address that `serve --http` binds to."),
      port: z.int().min(0).max(65_535).default(7337).describe("Its port; 0 takes any free one."),
      allowed_hosts: z
        .array(z.string().min(1))
        .default([])
        .describe("Host names accepted in the Host and Origin headers, beside loopback and `http.host`."),
    })
    .prefault({}),
});

export type Config = z.output<typeof configSchema>;
