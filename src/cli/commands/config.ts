import { Command } from "commander";
import { jsonOption, wholeNumber } from "../options.js";
import type { JsonOption } from "../terminal.js";

const load = () => import("../run-config.js");

export const config = new Command("config").description("show, change, validate and roll back the settings");

config
  .command("show", { isDefault: true })
  .alias("get")
  .description("print the current settings, with API keys and passwords hidden")
  .argument("[name]", "a setting or a section, such as llm.model or llm (default: all settings)")
  .addOption(jsonOption)
  .action(async (name: string | undefined, options: JsonOption) => (await load()).show(name, options));

config
  .command("set")
  .description("change a setting in config.yaml, keeping the file's comments")
  .argument("<name>", "the setting to change, such as files.inline_tokens")
  .argument("<value>", "the new value, written as YAML, so that [a, b] is a list")
  .action(async (name: string, value: string) => (await load()).set(name, value));

config
  .command("unset")
  .description("remove a setting from config.yaml, so that its default applies")
  .argument("<name>", "the setting or section to remove, such as llm.model")
  .action(async (name: string) => (await load()).set(name, undefined));

config
  .command("validate")
  .description("check a settings file for errors")
  .argument("[file]", "the file to check (default: config.yaml in CARRYOVER_HOME)")
  .addOption(jsonOption)
  .action(async (path: string | undefined, options: JsonOption) => (await load()).validate(path, options));

config
  .command("history")
  .description("list the saved versions of config.yaml, and the settings that each version changed")
  .addOption(jsonOption)
  .action(async (options: JsonOption) => (await load()).history(options));

config
  .command("rollback")
  .description("restore an earlier version of config.yaml")
  .argument(
    "[version]",
    'a version number from "carryover config history" (default: the previous version)',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .action(async (version: number | undefined) => (await load()).rollback(version));
