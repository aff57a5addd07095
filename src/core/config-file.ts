import { readFileSync } from "node:fs";
import type { Config } from "./config.js";
import { decodeText } from "./encoding.js";
import { messageOf, PermanentError, systemCode } from "./errors.js";
import { fields } from "./fields.js";
import { packagePath } from "./package.js";

/** An error in the settings file. `offset` is the position in the file's text, from which the line number is
 *  computed. */
interface Problem {
  offset: number;
  text: string;
}

/** The environment variables that override a `url` setting, each with that setting's section. */
const URL_VARIABLES = { CARRYOVER_MESH_URL: "mesh", CARRYOVER_DATABASE_URL: "store" } as const;

/** Matches a reference to an environment variable in a setting's value, such as `${OPENAI_API_KEY}`. */
const VARIABLE = /\$\{(\w+)\}/g;
/** The sections of the settings that are not needed to record a conversation. */
const OPTIONAL_SECTIONS = ["llm", "semantic", "mesh"];

export interface LoadOptions {
  /** If true, an optional section that refers to an unset environment variable is switched off. Otherwise,
   *  the unset variable is an error. A hook or server that records a client's conversations sets this option,
   *  because the client may not pass its environment variables on. */
  toRecord?: boolean;
  /** Called for each section that is switched off, with the name of the missing variable. */
  onSwitchedOff?(section: string, variable: string): void;
}

/** Reads and validates the settings file. If the file does not exist, every setting has its default. */
export async function loadConfig(
  path: string,
  env: NodeJS.ProcessEnv = process.env,
  options: LoadOptions = {},
): Promise<Config> {
  const source = readSource(path);
  const config = source === undefined ? defaultConfig() : await parseConfig(source, path, env, options);
  for (const [variable, section] of Object.entries(URL_VARIABLES)) {
    if (!env[variable]) continue;
    const { configSchema } = await import("./config.js");
    const { error } = configSchema.safeParse({ [section]: { url: env[variable] } });
    if (error)
      throw new PermanentError(
        "invalid_config",
        `${variable} has a bad value: ${error.issues[0]?.message}. Correct or unset this environment ` +
          "variable.",
      );
    config[section].url = env[variable];
  }
  return config;
}

/** Returns the names of the environment variables that the settings depend on: the variables that the file
 *  refers to, and the `URL_VARIABLES` that are set. */
export async function variablesIn(path: string): Promise<string[]> {
  const { default: yaml } = await import("yaml");
  const values = JSON.stringify(yaml.parseDocument(readSource(path) ?? "").toJS());
  const referenced = [...values.matchAll(VARIABLE)].flatMap(([, name]) => name ?? []);
  return [...referenced, ...Object.keys(URL_VARIABLES).filter((name) => process.env[name])];
}

/** Returns the default settings from a file that the build writes. Computing them would load the zod schema,
 *  which takes a tenth of a hook's running time. */
function defaultConfig(): Config {
  return JSON.parse(readFileSync(packagePath("dist/default-config.json"), "utf8"));
}

/** New values for settings, by dotted name. The value `undefined` removes the setting. */
export type ConfigChanges = Record<string, unknown>;

/** Applies changes to the settings file's text, keeping its comments. Returns the new text and the validated
 *  settings, and writes nothing to disk. */
export async function editConfig(
  path: string,
  changes: ConfigChanges,
): Promise<{ source: string; config: Config }> {
  const { default: yaml } = await import("yaml");
  const oldSource = readSource(path) ?? "";
  const document = yaml.parseDocument(oldSource);
  // For a file with syntax errors, `parseConfig` throws an error that has the line numbers.
  if (document.errors.length > 0) await parseConfig(oldSource, path, process.env);
  const change = (keys: readonly string[], value: unknown): void => {
    const sections = keys.map((_, depth) => keys.slice(0, depth)).slice(1);
    // An empty section is parsed as null, so it must be removed before a key can be set inside it.
    for (const section of sections)
      if (document.hasIn(section) && !yaml.isMap(document.getIn(section))) document.deleteIn(section);
    if (value !== undefined) document.setIn(keys, value);
    else if (document.hasIn(keys)) document.deleteIn(keys);
    for (const section of sections.reverse()) {
      const node = document.getIn(section);
      if (yaml.isMap(node) && node.items.length === 0) document.deleteIn(section);
    }
  };
  for (const [name, value] of Object.entries(changes)) {
    // A setting that is already in the file stays in the form it has there: dotted, or nested in a section.
    const inFile = keyPaths(document.toJS()).filter((keys) => `${keys.join(".")}.`.startsWith(`${name}.`));
    const target = inFile.find((keys) => keys.join(".") === name) ?? name.split(".");
    for (const keys of inFile) if (keys !== target) change(keys, undefined);
    change(target, value);
  }
  if (yaml.isMap(document.contents)) document.contents.flow = false;
  // A document without settings is printed as "{}" or "null", which should not end up in the file.
  const source = String(document).replace(/^(\{\}|null)\n/m, "");
  return { source, config: await parseConfig(source, path, process.env) };
}

/** Returns the path of keys to each section and each setting. For example, `{ llm: { model: "x" } }` gives
 *  `[["llm"], ["llm", "model"]]`. Dotted keys are not split. */
function keyPaths(value: unknown): string[][] {
  return Object.entries(fields(value)).flatMap(([key, inner]) => [
    [key],
    ...keyPaths(inner).map((keys) => [key, ...keys]),
  ]);
}

async function parseConfig(
  source: string,
  path: string,
  env: NodeJS.ProcessEnv,
  { toRecord, onSwitchedOff }: LoadOptions = {},
): Promise<Config> {
  const { default: yaml } = await import("yaml");
  const lines = new yaml.LineCounter();
  const document = yaml.parseDocument(source, { lineCounter: lines, prettyErrors: false });
  const problems: Problem[] = document.errors.map((error) => ({ offset: error.pos[0], text: error.message }));
  const offsets = new Map<string, number>();
  const switchedOff = new Map<string, string>();

  yaml.visit(document, {
    Pair(_, pair, ancestors) {
      const keys = [...ancestors, pair].filter(yaml.isPair).map(({ key }) => String(key));
      if (yaml.isScalar(pair.key)) offsets.set(keys.join("."), pair.key.range?.[0] ?? 0);
    },
    Scalar(role, scalar, ancestors) {
      if (role === "key" || typeof scalar.value !== "string" || !scalar.value.includes("${")) return;
      const section = sectionOf(String(ancestors.find(yaml.isPair)?.key));
      const text = scalar.value.replace(VARIABLE, (_, name: string) => {
        if (env[name] !== undefined) return env[name];
        if (toRecord && OPTIONAL_SECTIONS.includes(section)) switchedOff.set(section, name);
        else
          problems.push({
            offset: scalar.range?.[0] ?? 0,
            text: `the environment variable ${name} is not set; set it, or write the value in its place`,
          });
        return "";
      });
      // An unquoted `port: ${PORT}` becomes a number, just as if the digits had been typed there.
      scalar.value = scalar.type === "PLAIN" && /^(\d+|true|false)$/.test(text) ? JSON.parse(text) : text;
    },
    Alias(_, alias) {
      const text = `*${alias.source} is read as a YAML alias without an anchor; put the value in quotes`;
      if (!alias.resolve(document)) problems.push({ offset: alias.range?.[0] ?? 0, text });
    },
  });

  if (problems.length === 0) {
    const { readSettings } = await import("./config.js");
    const values = document.toJS();
    for (const [section, variable] of switchedOff) {
      for (const key of Object.keys(values)) if (sectionOf(key) === section) delete values[key];
      onSwitchedOff?.(section, variable);
    }
    const { config, problems: settingProblems } = readSettings(withoutEmptyKeys(values) ?? {});
    if (config) return config;
    const offsetOf = (name: string): number =>
      offsets.get(name) ?? [...offsets].find(([key]) => key.startsWith(`${name}.`))?.[1] ?? 0;
    problems.push(...settingProblems.map(({ name, text }) => ({ offset: offsetOf(name), text })));
  }
  const located = problems.map(({ offset, text }) => `${path}, line ${lines.linePos(offset).line}: ${text}`);
  throw new PermanentError("invalid_config", `${located.join("\n")}\ndocs/settings.md lists the settings.`);
}

function sectionOf(name: string): string {
  return name.replace(/\..*/, "");
}

function readSource(path: string): string | undefined {
  try {
    const decoded = decodeText(readFileSync(path));
    if (!decoded) throw new Error("it is not a text file");
    if (!decoded.encoding.startsWith("utf")) throw new Error("it is not Unicode; save it as UTF-8");
    return decoded.text;
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(systemCode(error) ?? "")) return undefined;
    throw new PermanentError("invalid_config", `Cannot read ${path}: ${messageOf(error)}.`, { cause: error });
  }
}

/** Replaces null values with undefined. A key without a value, such as a section whose lines are all
 *  commented out, then counts as unset. */
function withoutEmptyKeys(value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const entries = Object.entries(value).map(([key, inner]) => [key, withoutEmptyKeys(inner) ?? undefined]);
  return Object.fromEntries(entries);
}
