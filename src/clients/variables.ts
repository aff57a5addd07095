// Several clients hide environment variables from their MCP servers, but Carryover's settings may need some
// of them, such as an API key. This file describes each client's rules.
import { loadConfig, variablesIn } from "../core/config-file.js";
import { type Fields, fields } from "../core/fields.js";
import type { Home } from "../core/home.js";
import { unique } from "../core/lists.js";
import { keyVariable } from "../llm/llm.js";

/** How a client treats the environment of a server. */
export interface VariableRules {
  /** Tells whether the client passes a variable to the server by default. Without this function, the client
   *  is taken to pass all variables. */
  passes?(name: string, value: string): boolean;
  /** Matches a reference to a variable that the client expands in an entry's values. The first group is the
   *  name. */
  reference?: RegExp;
  /** Returns the entry, changed to request these variables by name. Their values are never written to the
   *  file. */
  forward?(entry: Fields, names: readonly string[]): Fields;
}

/** Matches the variables that every client passes. */
const ALWAYS_PASSED = /^(?:HOME|PATH|USER|USERPROFILE|SYSTEMROOT|TEMP)$/i;
const CODEX_PASSES = /^(?:LOGNAME|SHELL|LANG|LC_ALL|TERM|TMPDIR|TMP|TZ|PATHEXT|USERNAME)$/i;
/** Matches the names of the variables that Gemini CLI hides because they look like secrets. */
const GEMINI_SECRET_NAME =
  /KEY|TOKEN|SECRET|AUTH|PASSW(?:OR)?D|CRED(?:S|ENTIAL)|PRIVATE|CERT|^(?:DATABASE_URL|DB_URI|CONNECTION_STRING)$/i;
/** Gemini CLI also hides variables by their values. This matches the kinds that a Carryover setting could
 *  hold: a URL with a password, a Google API key, and a JSON Web Token. */
const GEMINI_SECRET_VALUE = /https?:\/\/[^\s:]+:[^\s@]+@|AIzaSy|eyJ[\w-]*\.[\w-]*\./i;

export const DESKTOP_VARIABLES: VariableRules = {
  passes: (name) => ALWAYS_PASSED.test(name) || /^(?:LOCAL)?APPDATA$/i.test(name),
};

export const CODEX_VARIABLES: VariableRules = {
  passes: (name) => ALWAYS_PASSED.test(name) || CODEX_PASSES.test(name),
  forward: (entry, names) => ({ ...entry, env_vars: unique([...requestedVariables(entry), ...names]) }),
};

export const GEMINI_VARIABLES: VariableRules = {
  passes: (name, value) => !GEMINI_SECRET_NAME.test(name) && !GEMINI_SECRET_VALUE.test(value),
  reference: /\$\{?(\w+)\}?/g,
  // Gemini CLI expands these references when it reads its settings, which is before it hides any variables.
  forward(entry, names) {
    const references = Object.fromEntries(names.map((name) => [name, `\${${name}}`]));
    return { ...entry, env: { ...references, ...fields(entry.env) } };
  },
};

function requestedVariables({ env_vars }: Fields): unknown[] {
  return Array.isArray(env_vars) ? env_vars : [];
}

/** Returns the environment variables that Carryover's settings use, except for those that every client
 *  passes. */
export async function neededVariables(home: Home): Promise<string[]> {
  const { llm } = await loadConfig(home.config, process.env, { toRecord: true });
  const names = [...(await variablesIn(home.config)), keyVariable(llm) ?? []].flat();
  return unique(names).filter((name) => !ALWAYS_PASSED.test(name));
}

/** Returns the environment that a client would give its server if the client were started from this process.
 *  `entryEnv` holds the variables that the server's entry sets. */
export function serverEnvironment(rules: VariableRules, entry: Fields, entryEnv: Fields): NodeJS.ProcessEnv {
  const { passes = () => true, reference } = rules;
  const inherited = Object.entries(process.env).filter(
    ([name, value = ""]) => passes(name, value) || requestedVariables(entry).includes(name),
  );
  const expand = (value: string): string =>
    reference ? value.replace(reference, (_, name: string) => process.env[name] ?? "") : value;
  const added = Object.entries(entryEnv).map(([name, value]) => [name, expand(String(value))]);
  return Object.fromEntries([...inherited, ...added]);
}
