import * as z from "zod";
import { nestSettings, similarNames } from "./config-names.js";
import { assertNotTooDeep, PermanentError } from "./errors.js";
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

/** The zod schema of all settings. docs/settings.md is generated from its descriptions. */
export const configSchema = z.strictObject({
  timezone: z
    .string()
    .refine(isTimeZone, 'expected an IANA time zone, such as "Europe/Berlin" or "UTC"')
    .optional()
    .describe(
      "The IANA zone, such as `Europe/Berlin`, in which times are shown. Dates given without a " +
        "zone are read in it too. If unset, the system's time zone is used.",
    ),
  sessions: z
    .strictObject({
      silence_minutes: z
        .number()
        .min(1)
        .default(30)
        .describe(
          "A session ends after this many minutes without a message. The next message starts a new session.",
        ),
    })
    .prefault({}),
  privacy: z
    .strictObject({
      redact_secrets: z
        .boolean()
        .default(true)
        .describe(
          "Whether credentials, and values labelled as passwords or keys, are replaced with a " +
            "placeholder before text is stored.",
        ),
      personal_data: z
        .enum(["passthrough", "redact", "mask"])
        .default("passthrough")
        .describe(
          "How personal data is stored. `passthrough` stores it unchanged. `redact` removes it " +
            "permanently. `mask` replaces it with a placeholder that `carryover unmask` can turn back " +
            "into the value.",
        ),
      categories: z
        .array(z.enum(PERSONAL_DATA))
        .default([...PERSONAL_DATA])
        .describe("The kinds of personal data that `privacy.personal_data` applies to."),
      retention_days: z
        .number()
        .min(1)
        .optional()
        .describe(
          "Sessions and files older than this many days are erased. If unset, they are kept forever.",
        ),
    })
    .prefault({}),
  search: z
    .strictObject({
      relevance_weight: z
        .number()
        .min(0)
        .default(1)
        .describe("How much a search result's match to the query counts in its rank."),
      recency_weight: z
        .number()
        .min(0)
        .default(0.05)
        .describe(
          "How much search favours recent results. If this and `relevance_weight` are both 1, a very " +
            "old result must match about three times as well to tie with one from today.",
        ),
      half_life_days: z
        .number()
        .min(0.01)
        .default(30)
        .describe(
          "The age, in days, at which a search result or a fact has lost half of its bonus for recency.",
        ),
    })
    .prefault({}),
  semantic: z
    .strictObject({
      model: z
        .string()
        .min(1)
        .optional()
        .describe(
          "The embedding model for search by meaning: a model that `carryover semantic on` downloaded, " +
            "a folder that holds a model, or a model's name at `semantic.base_url`. If unset, search " +
            "matches words only.",
        ),
      base_url: address()
        .optional()
        .describe(
          "The URL of an OpenAI-compatible endpoint that runs the embedding model. If unset, the model " +
            "runs on this machine.",
        ),
      api_key: z.string().optional().describe("The API key for `semantic.base_url`."),
      min_similarity: z
        .number()
        .min(0)
        .max(0.95)
        .default(0.25)
        .describe(
          "Text whose cosine similarity to the query is below this value counts as unrelated. Raise it " +
            "for an embedding model that gives high scores to everything.",
        ),
      reranker: z
        .string()
        .min(1)
        .optional()
        .describe("The local cross-encoder model that reorders the results of a search in `accurate` mode."),
    })
    .prefault({}),
  ...llmSettings,
  facts: z
    .strictObject({
      extract: z
        .boolean()
        .default(true)
        .describe("Whether facts are extracted from the user's messages in the background."),
      categories: z
        .array(z.enum(FACT_KINDS))
        .default(FACT_KINDS.filter((kind) => kind !== "emotion"))
        .describe("The kinds of fact that are extracted."),
      min_confidence: z
        .number()
        .min(0)
        .max(1)
        .default(0.7)
        .describe("An extracted fact is stored only if its confidence is at least this value."),
      hints: z
        .string()
        .optional()
        .describe(
          "Extra instructions for the LLM that extracts facts, such as what to look for or to leave out.",
        ),
      relevance_weight: z
        .number()
        .min(0)
        .default(0.5)
        .describe("How much a fact's match to the query counts in its rank."),
      recency_weight: z
        .number()
        .min(0)
        .default(0.3)
        .describe("How much a fact's recency counts in its rank."),
      confidence_weight: z
        .number()
        .min(0)
        .default(0.2)
        .describe("How much a fact's confidence counts in its rank."),
    })
    .prefault({}),
  briefing: z
    .strictObject({
      max_tokens: z
        .int()
        .min(0)
        .max(2500)
        .default(1000)
        .describe(
          "The maximum size of a briefing, in tokens. A briefing is the overview of facts and recent " +
            "work that an agent gets when a conversation starts. 0 switches briefings off.",
        ),
      notes_folder: z
        .string()
        .min(1)
        .optional()
        .describe(
          "A folder of daily notes, named `YYYY-MM-DD.md`. The latest notes are added to each briefing.",
        ),
      notes_days: z
        .int()
        .min(1)
        .max(31)
        .default(2)
        .describe("How many days of notes from `briefing.notes_folder` a briefing includes, counting today."),
    })
    .prefault({}),
  capture: z
    .strictObject({
      folders: z
        .array(z.string().min(1))
        .default([])
        .describe(
          "Folders of agents' transcripts. Running servers watch these folders and import new messages.",
        ),
      exclude: z
        .array(z.string().min(1))
        .default([])
        .describe(
          "Glob patterns of folders to keep private. Conversations that take place in these folders, or " +
            "in their subfolders, are never stored.",
        ),
      briefing: z
        .boolean()
        .default(true)
        .describe(
          "Whether Carryover's hook gives the agent a briefing when a conversation starts, and a digest " +
            "of the conversation after the agent compacts its context.",
        ),
      known_errors: z
        .boolean()
        .default(false)
        .describe(
          "Whether Carryover's hook tells Claude Code, when a command fails, how the same error was " +
            "resolved earlier in the project.",
        ),
      prompt_matches: z
        .boolean()
        .default(false)
        .describe(
          "Whether Carryover's hook searches other conversations for each prompt, and adds strong " +
            "matches to the prompt.",
        ),
    })
    .prefault({}),
  files: z
    .strictObject({
      roots: z
        .array(z.string().min(1))
        .optional()
        .describe(
          "The folders that the `handle_file` tool may read. If unset, a server on stdio may read the " +
            "home, working and temporary folders, and a server on HTTP may read none.",
        ),
      inline_tokens: z
        .int()
        .min(0)
        .default(10_000)
        .describe(
          "`handle_file` returns the whole text of a file with fewer tokens than this, and a summary of " +
            "a larger file.",
        ),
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
          "The URL of a PostgreSQL database to use instead of the SQLite file `archive.db`. The " +
            "environment variable `CARRYOVER_DATABASE_URL` overrides this setting.",
        ),
    })
    .prefault({}),
  ...httpSettings,
});

/** The settings as a user writes them. Any setting may be left out. */
export type Settings = z.input<typeof configSchema>;
/** The settings after validation, with the defaults filled in. */
export type Config = z.output<typeof configSchema>;

/** Returns the JSON Schema of every setting, by the setting's dotted name. */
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

/** Returns a setting's value in a form that is safe to print, with API keys and the credentials in URLs
 *  hidden. */
export function redactSetting(name: string, value: unknown): unknown {
  if (value !== undefined && isSecret(name)) return HIDDEN;
  return typeof value === "string" && name.endsWith("url") ? redactUrl(value) : value;
}

const HIDDEN = "(hidden)";

/** Hides a URL's user, password and query. A URL parser is not used, because it would misread a password that
 *  has an unescaped "/", "?" or "#". */
function redactUrl(url: string): string {
  // An "@" after a "?" may end a password or be part of the query, so nothing after the scheme is safe.
  if (/\?.*@/s.test(url)) return url.replace(/(?<=\/\/|\?).*/s, HIDDEN);
  return url.replace(/(?<=\/\/).*(?=@)/s, HIDDEN).replace(/(?<=\?).*/s, HIDDEN);
}

/** Returns a sentence such as ` Did you mean "llm.model"?` for an unknown name, or "" if no setting or
 *  section has a similar name. */
export function suggestSetting(unknownName: string): string {
  const settings = allSettings();
  // The items of a list can have settings of their own, such as `models.window`.
  const inLists = [...settings].flatMap(([name, { items }]) => [
    ...allSettings(fields(items), `${name}.`).keys(),
  ]);
  const sections = [...settings.keys()].map((name) => name.replace(/\.\w+$/, ""));
  const similar = similarNames(unknownName, [...new Set([...settings.keys(), ...inLists, ...sections])]);
  return similar.length > 0 ? ` Did you mean "${similar.join('" or "')}"?` : "";
}

export interface SettingProblem {
  /** The dotted name of the setting, or "" for the settings as a whole. */
  name: string;
  text: string;
}

/** Extends the name of an unknown section with its first setting, so that "lmm" becomes "lmm.model". The
 *  longer name gives a better suggestion. */
function withFirstSetting(name: string, value: unknown): string {
  const [first] = Object.entries(fields(value));
  return first ? withFirstSetting(`${name}.${first[0]}`, first[1]) : name;
}

function describeIssue(issue: z.core.$ZodIssue, settings: unknown): SettingProblem[] {
  const keys = issue.path.filter((key) => typeof key === "string");
  if (issue.code === "unrecognized_keys") {
    const path = issue.path.filter((key) => typeof key !== "symbol");
    return issue.keys.map((key) => {
      const givenName = [...keys, key].join(".");
      const extendedName = withFirstSetting(givenName, valueAt(settings, [...path, key]));
      const isOnlySectionSimilar = !suggestSetting(extendedName) && suggestSetting(givenName) !== "";
      const name = isOnlySectionSimilar ? givenName : extendedName;
      return { name: givenName, text: `unknown setting "${name}".${suggestSetting(name)}` };
    });
  }
  const name = keys.join(".");
  return [{ name, text: `bad value for ${name ? `"${name}"` : "the file as a whole"}: ${issue.message}` }];
}

/** Validates settings, whose keys may be dotted. The result has a `config` only if there are no problems. */
export function readSettings(rawSettings: unknown): { config?: Config; problems: SettingProblem[] } {
  assertNotTooDeep(rawSettings, "A setting");
  const problems: SettingProblem[] = [];
  const settings = nestSettings(rawSettings, (name) =>
    problems.push({ name, text: `"${name}" is set twice; keep one` }),
  );
  // The schema is used only once, so compiling it would take more time than it saves.
  const { data, error } = configSchema.safeParse(settings, { jitless: true });
  problems.push(...(error?.issues ?? []).flatMap((issue) => describeIssue(issue, settings)));
  return data && problems.length === 0 ? { config: data, problems } : { problems };
}

/** Validates settings, and throws an error that lists all their problems. */
export function checkConfig(settings: Settings): Config {
  const { config, problems } = readSettings(settings);
  if (config) return config;
  throw new PermanentError("invalid_config", problems.map(({ text }) => text).join("\n"));
}
