import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import yaml from "yaml";
import { allSettings, redactSetting, suggestSetting } from "../core/config.js";
import { editConfig, loadConfig } from "../core/config-file.js";
import { configVersions, recordVersion, saveConfig } from "../core/config-history.js";
import { nestSettings } from "../core/config-names.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { valueAt } from "../core/fields.js";
import { absolutePath, findHome } from "../core/home.js";
import { type JsonOption, print, report, shortTime, table } from "./terminal.js";

const RESTART_NOTE = "Restart running servers to apply the change.";

/** Returns the names of the settings in a section, or of all settings if `name` is undefined. A setting's own
 *  name gives that one setting. Throws for an unknown name. */
function namesUnder(name: string | undefined): string[] {
  const names = [...allSettings().keys()].filter(
    (setting) => name === undefined || `${setting}.`.startsWith(`${name}.`),
  );
  if (names.length > 0) return names;
  throw invalidArgument(
    `There is no setting ${quote(name)}.${suggestSetting(name ?? "")} "carryover config show" ` +
      "lists the settings.",
  );
}

export async function show(name: string | undefined, options: JsonOption): Promise<void> {
  const config = await loadConfig(findHome().config);
  const values = Object.fromEntries(
    namesUnder(name).map((setting) => [
      setting,
      redactSetting(setting, valueAt(config, setting.split("."))) ?? null,
    ]),
  );
  report(options, values, () =>
    table(
      Object.entries(values).map(([setting, value]) => [
        setting,
        value === null ? "(unset)" : JSON.stringify(value),
      ]),
    ),
  );
}

/** Parses a value from the command line as YAML. If the setting takes a string, or if the text is not valid
 *  YAML, the text is returned unchanged. */
function parseValue(name: string, typed: string): unknown {
  if (allSettings().get(name)?.type === "string") return typed;
  const document = yaml.parseDocument(typed);
  return document.errors.length > 0 ? typed : document.toJS();
}

/** Changes a setting, or unsets it if `typed` is undefined. */
export async function set(name: string, typed: string | undefined): Promise<void> {
  const home = findHome();
  // This throws for an unknown name. Unsetting skips the check, so that a misspelt key can be removed.
  if (typed !== undefined) namesUnder(name);
  const value = typed === undefined ? undefined : parseValue(name, typed);
  const version = await saveConfig(home, (await editConfig(home.config, { [name]: value })).source);
  print(`${name} is ${typed === undefined ? "unset" : "set"} (settings version ${version}). ${RESTART_NOTE}`);
}

export async function validate(pathArgument: string | undefined, options: JsonOption): Promise<void> {
  const path = pathArgument ? absolutePath(pathArgument) : findHome().config;
  if (pathArgument && !existsSync(path))
    throw new PermanentError(
      "not_found",
      `There is no file ${path}. Give the path of a settings file, or no path to check config.yaml.`,
    );
  await loadConfig(path);
  report(options, { ok: true, path }, () => `${path} is valid.`);
}

export async function history(options: JsonOption): Promise<void> {
  const home = findHome();
  if (existsSync(home.config)) await recordVersion(home);
  const versions = [];
  let before: unknown;
  for (const { version, time, path } of await configVersions(home)) {
    const document = yaml.parseDocument(await readFile(path, "utf8"));
    const after = document.errors.length > 0 ? undefined : nestSettings(document.toJS());
    const differs = (name: string): boolean =>
      JSON.stringify(valueAt(before, name.split("."))) !== JSON.stringify(valueAt(after, name.split(".")));
    versions.push({
      version,
      timestamp: new Date(time).toISOString(),
      changed: namesUnder(undefined).filter(differs),
    });
    before = after;
  }
  const rows = versions.map(({ version, timestamp, changed }) => [
    String(version),
    shortTime(timestamp),
    changed.join(", ") || "(no change)",
  ]);
  report(options, { versions }, () => table(rows) || "No versions yet.");
}

export async function rollback(requestedVersion: number | undefined): Promise<void> {
  const home = findHome();
  const version = requestedVersion ?? (await recordVersion(home)) - 1;
  const found = (await configVersions(home)).find((saved) => saved.version === version);
  if (!found)
    throw new PermanentError(
      "not_found",
      `There is no ${requestedVersion ? `version ${requestedVersion}` : "earlier version"}. ` +
        '"carryover config history" lists the versions.',
    );
  // An old version may no longer be valid, and loading it then throws.
  await loadConfig(found.path);
  const newVersion = await saveConfig(home, await readFile(found.path));
  print(`Version ${version} is applied again, as version ${newVersion}. ${RESTART_NOTE}`);
}
