// Several clients keep environment variables from their servers, and Carryover's settings may need some.
import { loadConfig, variablesIn } from "../core/config-file.js";
import { type Fields, fields } from "../core/fields.js";
import type { Home } from "../core/home.js";
import { unique } from "../core/lists.js";
import { keyVariable } from "../llm/llm.js";

/** How a client treats the environment of a server. */
export interface VariableRules {
  /** Whether a variable reaches the server without being asked for. Unset: all do. */
  passes?(name: string, value: string): boolean;
  /** What the client replaces, in an entry's values, with the variable that the first group names. */
  reference?: RegExp;
  /** The entry, changed to ask for these variables by name. Their values are never written. */
  forward?(entry: Fields, names: readonly string[]): Fields;
}

/** Every client passes these. */
const BASIC = /^(?:HOME|PATH|USER|USERPROFILE|SYSTEMROOT|TEMP)$/i;
const CODEX_PASSES = /^(?:LOGNAME|SHELL|LANG|LC_ALL|TERM|TMPDIR|TMP|TZ|PATHEXT|USERNAME)$/i;
const GEMINI_SECRET_NAME =
  /KEY|TOKEN|SECRET|AUTH|PASSW(?:OR)?D|CRED(?:S|ENTIAL)|PRIVATE|CERT|^(?:DATABASE_URL|DB_URI|CONNECTION_STRING)$/i;
/** Gemini CLI also knows some secrets by their form. These are the ones that a setting could hold. */
const GEMINI_SECRET_VALUE = /https?:\/\/[^\s:]+:[^\s@]+@|AIzaSy|eyJ[\w-]*\.[\w-]*\./i;

export const DESKTOP_VARIABLES: VariableRules = {
  passes: (name) => BASIC.test(name) || /^(?:LOCAL)?APPDATA$/i.test(name),
};

export const CODEX_VARIABLES: VariableRules = {
  passes: (name) => BASIC.test(name) || CODEX_PASSES.test(name),
  forward: (entry, names) => ({ ...entry, env_vars: unique([...askedFor(entry), ...names]) }),
};

export const GEMINI_VARIABLES: VariableRules = {
  passes: (name, value) => !GEMINI_SECRET_NAME.test(name) && !GEMINI_SECRET_VALUE.test(value),
  reference: /\$\{?(\w+)\}?/g,
  // Gemini CLI fills these in as it reads its settings, before it takes any variable away.
  forward(entry, names) {
    const references = Object.fromEntries(names.map((name) => [name, `\${${name}}`]));
    return { ...entry, env: { ...references, ...fields(entry.env) } };
  },
};

function askedFor({ env_vars }: Fields): unknown[] {
  return Array.isArray(env_vars) ? env_vars : [];
}

/** The variables that the settings read in this environment, other than those that every client passes. */
export async function neededVariables(home: Home): Promise<string[]> {
  const { llm } = await loadConfig(home.config, process.env, { toRecord: true });
  const names = [...(await variablesIn(home.config)), keyVariable(llm) ?? []].flat();
  return unique(names).filter((name) => !BASIC.test(name));
}

/** The environment that a client which was started from this one would give its server. `own` is the entry's. */
export function serverEnvironment(rules: VariableRules, entry: Fields, own: Fields): NodeJS.ProcessEnv {
  const { passes = () => true, reference } = rules;
  const inherited = Object.entries(process.env).filter(
    ([name, value = ""]) => passes(name, value) || askedFor(entry).includes(name),
  );
  const expand = (value: string): string =>
    reference ? value.replace(reference, (_, name: string) => process.env[name] ?? "") : value;
  const added = Object.entries(own).map(([name, value]) => [name, expand(String(value))]);
  return Object.fromEntries([...inherited, ...added]);
}
