import * as z from "zod";
import { nestSettings, similarNames } from "./config-names.js";
import { PermanentError, refuseDeepNesting } from "./errors.js";
import { type Fields, fields, valueAt } from "./fields.js";
import { httpSettings } from "./settings/http.js";
import { address, llmSettings } from "./settings/llm.js";
import { meshSettings } from "./settings/mesh.js";
import { FACT_KINDS, PERSONAL_DATA } from "./types.js";

function isTimeZone(name: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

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
      redact_secrets: z
        .boolean()
        .default(true)
        .describe("Replace credentials, and values named as passwords or keys, before any write."),
      personal_data: z
        .enum(["passthrough", "redact", "mask"])
        .default("passthrough")
        .describe("What becomes of personal data. `redact` is for good; `carryover unmask` undoes `mask`."),
      categories: z
        .array(z.enum(PERSONAL_DATA))
        .default([...PERSONAL_DATA])
        .describe("The kinds of personal data that this applies to."),
      retention_days: z
        .number()
        .min(1)
        .optional()
        .describe("Sessions and files older than this are forgotten. Unset: nothing is."),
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
  ...llmSettings,
  facts: z
    .strictObject({
      extract: z.boolean().default(true).describe("Take facts from what the user says, in the background."),
      categories: z
        .array(z.enum(FACT_KINDS))
        .default(FACT_KINDS.filter((kind) => kind !== "emotion"))
        .describe("The kinds that are taken."),
      min_confidence: z
        .number()
        .min(0)
        .max(1)
        .default(0.7)
        .describe("The confidence from which one is kept."),
      hints: z.string().optional().describe("What the LLM should look out for, or leave out."),
      relevance_weight: z
        .number()
        .min(0)
        .default(0.5)
        .describe("How much a fact's relevance counts in its rank."),
      recency_weight: z.number().min(0).default(0.3).describe("How much its age does."),
      confidence_weight: z.number().min(0).default(0.2).describe("How much its confidence does."),
    })
    .prefault({}),
  briefing: z
    .strictObject({
      max_tokens: z.int().min(0).max(2500).default(1000).describe("The size of a briefing; 0 gives none."),
      notes_folder: z.string().min(1).optional().describe("A folder of `YYYY-MM-DD.md` notes to add to it."),
      notes_days: z.int().min(1).max(31).default(2).describe("How many days of those, today included."),
    })
    .prefault({}),
  capture: z
    .strictObject({
      folders: z
        .array(z.string().min(1))
        .default([])
        .describe("Folders of transcripts that running servers import from, as they grow."),
      exclude: z
        .array(z.string().min(1))
        .default([])
        .describe(
          "Folders, as globs, whose conversations are never stored. A folder's subfolders count too.",
        ),
      briefing: z
        .boolean()
        .default(true)
        .describe(
          "Whether the hook briefs an agent at the start of a conversation, and gives it the digest after a compaction.",
        ),
      known_errors: z
        .boolean()
        .default(false)
        .describe(
          "Whether the hook tells Claude Code how the project got past an error before, when a command fails.",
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
  ...meshSettings,
  store: z
    .strictObject({
      url: z
        .string()
        .regex(/^postgres(?:ql)?:\/\//, "expected postgres://USER:PASSWORD@HOST/DATABASE")
        .optional()
        .describe(
          "A PostgreSQL database to use in place of `archive.db`. `CARRYOVER_DATABASE_URL` overrides it.",
        ),
    })
    .prefault({}),
  ...httpSettings,
});

/** Settings as they are written, with any left out. */
export type Settings = z.input<typeof configSchema>;
export type Config = z.output<typeof configSchema>;

/** Every setting's JSON Schema, by its dotted name. */
export function allSettings(
  schema: Fields = z.toJSONSchema(configSchema, { io: "input" }),
  prefix = "",
): Map<string, Fields> {
  const entries = Object.entries(fields(schema.properties)).flatMap(([key, inner]): [string, Fields][] =>
    fields(inner).properties
      ? [...allSettings(fields(inner), `${prefix}${key}.`)]
      : [[prefix + key, fields(inner)]],
  );
  return new Map(entries);
}

export const isSecret = (name: string): boolean => name.endsWith("api_key");

/** A setting's value as it may be shown: no key, and no password or query in an address. */
export function shownSetting(name: string, value: unknown): unknown {
  if (value !== undefined && isSecret(name)) return "(hidden)";
  return typeof value === "string" && name.endsWith("url")
    ? value.replace(/(?<=\/\/)[^/]*(?=@)|(?<=\?).*/g, "(hidden)")
    : value;
}

/** A question that names the settings or sections which a wrong name may stand for, or "" if none is near. */
export function suggestSetting(wrong: string): string {
  const settings = allSettings();
  const inLists = [...settings].flatMap(([name, { items }]) => [
    ...allSettings(fields(items), `${name}.`).keys(),
  ]);
  const sections = [...settings.keys()].map((name) => name.replace(/\.\w+$/, ""));
  const similar = similarNames(wrong, [...new Set([...settings.keys(), ...inLists, ...sections])]);
  return similar.length > 0 ? ` Did you mean "${similar.join('" or "')}"?` : "";
}

export interface SettingProblem {
  /** The dotted name of the setting, or "" for the settings as a whole. */
  name: string;
  text: string;
}

/** An unknown section is named by its first setting, which says more about what was meant. */
function fullName(name: string, value: unknown): string {
  const [first] = Object.entries(fields(value));
  return first ? fullName(`${name}.${first[0]}`, first[1]) : name;
}

function describeIssue(issue: z.core.$ZodIssue, settings: unknown): SettingProblem[] {
  const keys = issue.path.filter((key) => typeof key === "string");
  if (issue.code === "unrecognized_keys") {
    const path = issue.path.filter((key) => typeof key !== "symbol");
    return issue.keys.map((key) => {
      const written = [...keys, key].join(".");
      const full = fullName(written, valueAt(settings, [...path, key]));
      const name = suggestSetting(full) || !suggestSetting(written) ? full : written;
      return { name: written, text: `unknown setting "${name}".${suggestSetting(name)}` };
    });
  }
  const name = keys.join(".");
  return [{ name, text: `bad value for ${name ? `"${name}"` : "the file as a whole"}: ${issue.message}` }];
}

/** Checks settings, whose keys may have dots. There is a `config` only if there are no problems. */
export function readSettings(given: unknown): { config?: Config; problems: SettingProblem[] } {
  refuseDeepNesting(given, "A setting");
  const problems: SettingProblem[] = [];
  const settings = nestSettings(given, (name) =>
    problems.push({ name, text: `"${name}" is set twice; keep one` }),
  );
  // For a single use, compiling the schema would take longer than it saves.
  const { data, error } = configSchema.safeParse(settings, { jitless: true });
  problems.push(...(error?.issues ?? []).flatMap((issue) => describeIssue(issue, settings)));
  return data && problems.length === 0 ? { config: data, problems } : { problems };
}

export function checkConfig(settings: Settings): Config {
  const { config, problems } = readSettings(settings);
  if (config) return config;
  throw new PermanentError("invalid_config", problems.map(({ text }) => text).join("\n"));
}
