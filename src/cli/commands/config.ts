import { Command } from "commander";
import { jsonOption, wholeNumber } from "../options.js";
import type { JsonOption } from "../terminal.js";

const load = () => import("../run-config.js");

export const config = new Command("config").description("show, change, check and roll back the settings");

config
  .command("show", { isDefault: true })
  .alias("get")
  .description("print the settings in force, or those under a name; keys are never printed")
  .argument("[name]")
  .addOption(jsonOption)
  .action(async (name: string | undefined, options: JsonOption) => (await load()).show(name, options));

config
  .command("set")
  .description("change a setting, and keep the file's comments")
  .argument("<name>", "such as files.inline_tokens")
  .argument("<value>", "read as YAML, so [a, b] is a list")
  .action(async (name: string, value: string) => (await load()).set(name, value));

config
  .command("unset")
  .description("give a setting its default again")
  .argument("<name>")
  .action(async (name: string) => (await load()).set(name, undefined));

config
  .command("validate")
  .description("check the settings, or another file of them")
  .argument("[file]")
  .addOption(jsonOption)
  .action(async (path: string | undefined, options: JsonOption) => (await load()).validate(path, options));

config
  .command("history")
  .description("list the versions that were applied, with what each changed")
  .addOption(jsonOption)
  .action(async (options: JsonOption) => (await load()).history(options));

config
  .command("rollback")
  .description("apply an earlier version again")
  .argument("[version]", "default: the one before this", wholeNumber(1, Number.MAX_SAFE_INTEGER))
  .action(async (version: number | undefined) => (await load()).rollback(version));
