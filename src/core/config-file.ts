import { readFileSync } from "node:fs";
import type { Config } from "./config.js";
import { decodeText } from "./encoding.js";
import { messageOf, PermanentError, systemCode } from "./errors.js";
import { fields } from "./fields.js";
import { packagePath } from "./package.js";

interface Problem {
  offset: number;
  text: string;
}

const URL_VARIABLES = { CARRYOVER_MESH_URL: "mesh", CARRYOVER_DATABASE_URL: "store" } as const;

const VARIABLE = /\$\{(\w+)\}/g;
/** The sections that recording can do without. */
const EXTRAS = ["llm", "semantic", "mesh"];

export interface LoadOptions {
  /** For a process that records a client, which may have kept variables from it. A section that recording does
   *  not need is switched off if it names a variable that is not set, where otherwise that is an error. */
  toRecord?: boolean;
  /** Is told of each section that is switched off. */
  onSwitchedOff?(section: string, variable: string): void;
}

/** Reads and checks the settings file. With no file, every setting has its default. */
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
      throw new PermanentError("invalid_config", `${variable} has a bad value: ${error.issues[0]?.message}.`);
    config[section].url = env[variable];
  }
  return config;
}

/** The environment variables that the file's values name, and those that are set and override a setting. */
export async function variablesIn(path: string): Promise<string[]> {
  const { default: yaml } = await import("yaml");
  const values = JSON.stringify(yaml.parseDocument(readSource(path) ?? "").toJS());
  const named = [...values.matchAll(VARIABLE)].flatMap(([, name]) => name ?? []);
  return [...named, ...Object.keys(URL_VARIABLES).filter((name) => process.env[name])];
}

/** The build writes the defaults out, because loading their schema would take a tenth of a hook's time. */
function defaultConfig(): Config {
  return JSON.parse(readFileSync(packagePath("dist/default-config.json"), "utf8"));
}

/** Settings by their dotted names. Undefined unsets one. */
export type ConfigChanges = Record<string, unknown>;

/** The file's text with the changes made and its comments kept, and the settings that it gives. */
export async function editConfig(
  path: string,
  changes: ConfigChanges,
): Promise<{ source: string; config: Config }> {
  const { default: yaml } = await import("yaml");
  const before = readSource(path) ?? "";
  const document = yaml.parseDocument(before);
  if (document.errors.length > 0) await parseConfig(before, path, process.env);
  const change = (keys: readonly string[], value: unknown): void => {
    const sections = keys.map((_, depth) => keys.slice(0, depth)).slice(1);
    // A section with nothing under it is no map yet.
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
    // A setting that the file has keeps its spelling, with dots or under a section.
    const written = keyPaths(document.toJS()).filter((keys) => `${keys.join(".")}.`.startsWith(`${name}.`));
    const target = written.find((keys) => keys.join(".") === name) ?? name.split(".");
    for (const keys of written) if (keys !== target) change(keys, undefined);
    change(target, value);
  }
  if (yaml.isMap(document.contents)) document.contents.flow = false;
  const source = String(document).replace(/^(\{\}|null)\n/m, "");
  return { source, config: await parseConfig(source, path, process.env) };
}

/** The keys that lead to each section and each setting, as they are written. */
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
        if (toRecord && EXTRAS.includes(section)) switchedOff.set(section, name);
        else
          problems.push({
            offset: scalar.range?.[0] ?? 0,
            text: `the environment variable ${name} is not set`,
          });
        return "";
      });
      // Unquoted, `port: ${PORT}` is a number, as the same digits typed in its place would be.
      scalar.value = scalar.type === "PLAIN" && /^(\d+|true|false)$/.test(text) ? JSON.parse(text) : text;
    },
    Alias(_, alias) {
      const text = `*${alias.source} names no anchor; put the value in quotes`;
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
    const { config, problems: found } = readSettings(withoutEmptyKeys(values) ?? {});
    if (config) return config;
    const offsetOf = (name: string): number =>
      offsets.get(name) ?? [...offsets].find(([written]) => written.startsWith(`${name}.`))?.[1] ?? 0;
    problems.push(...found.map(({ name, text }) => ({ offset: offsetOf(name), text })));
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

/** A key with nothing after it, such as a section whose lines are commented out, counts as unset. */
function withoutEmptyKeys(value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const entries = Object.entries(value).map(([key, inner]) => [key, withoutEmptyKeys(inner) ?? undefined]);
  return Object.fromEntries(entries);
}
