import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import yaml from "yaml";
import { allSettings, shownSetting, suggestSetting } from "../core/config.js";
import { editConfig, loadConfig } from "../core/config-file.js";
import { configVersions, keepVersion, saveConfig } from "../core/config-history.js";
import { nestSettings } from "../core/config-names.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { valueAt } from "../core/fields.js";
import { absolutePath, findHome } from "../core/home.js";
import { type JsonOption, print, report, shortTime, table } from "./terminal.js";

const RESTART = "Running servers follow after a restart.";

function namesUnder(name: string | undefined): string[] {
  const names = [...allSettings().keys()].filter(
    (it) => name === undefined || `${it}.`.startsWith(`${name}.`),
  );
  if (names.length > 0) return names;
  throw invalidArgument(
    `There is no setting ${quote(name)}.${suggestSetting(name ?? "")} "carryover config show" lists them.`,
  );
}

export async function show(name: string | undefined, options: JsonOption): Promise<void> {
  const config = await loadConfig(findHome().config);
  const values = Object.fromEntries(
    namesUnder(name).map((it) => [it, shownSetting(it, valueAt(config, it.split("."))) ?? null]),
  );
  report(options, values, () =>
    table(
      Object.entries(values).map(([it, value]) => [it, value === null ? "(unset)" : JSON.stringify(value)]),
    ),
  );
}

export async function set(name: string, typed: string | undefined): Promise<void> {
  const home = findHome();
  if (typed !== undefined) namesUnder(name);
  const document = yaml.parseDocument(typed ?? "");
  const value =
    typed === undefined || allSettings().get(name)?.type === "string" || document.errors.length > 0
      ? typed
      : document.toJS();
  const version = await saveConfig(home, (await editConfig(home.config, { [name]: value })).source);
  print(`${name} is ${typed === undefined ? "unset" : "set"}, in version ${version}. ${RESTART}`);
}

export async function validate(given: string | undefined, options: JsonOption): Promise<void> {
  const path = given ? absolutePath(given) : findHome().config;
  if (given && !existsSync(path)) throw new PermanentError("not_found", `There is no file ${path}.`);
  await loadConfig(path);
  report(options, { ok: true, path }, () => `${path} is valid.`);
}

export async function history(options: JsonOption): Promise<void> {
  const home = findHome();
  if (existsSync(home.config)) await keepVersion(home);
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
  report(
    options,
    { versions },
    (it) =>
      table(
        it.versions.map(({ version, timestamp, changed }) => [
          String(version),
          shortTime(timestamp),
          changed.join(", ") || "(no change)",
        ]),
      ) || "No versions yet.",
  );
}

export async function rollback(wanted: number | undefined): Promise<void> {
  const home = findHome();
  const version = wanted ?? (await keepVersion(home)) - 1;
  const found = (await configVersions(home)).find((it) => it.version === version);
  if (!found)
    throw new PermanentError(
      "not_found",
      `There is no ${wanted ? `version ${wanted}` : "earlier version"}. "carryover config history" lists them.`,
    );
  await loadConfig(found.path);
  print(
    `Version ${version} is applied again, as version ${await saveConfig(home, await readFile(found.path))}. ${RESTART}`,
  );
}
