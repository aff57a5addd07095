import { Argument, Command } from "commander";
import { CLIENT_NAMES, type ClientName, findClient } from "../../clients/clients.js";
import { findHome } from "../../core/home.js";
import { jsonOption } from "../options.js";
import { type JsonOption, print, report } from "../terminal.js";

const clientArgument = new Argument("<client>", "the MCP client whose settings are changed").choices(
  CLIENT_NAMES,
);

export const install = new Command("install")
  .summary("add Carryover to an MCP client")
  .description(
    "Add Carryover to an MCP client's settings file. The rest of the file is not changed, and a " +
      "backup is saved beside it.",
  )
  .addArgument(clientArgument)
  .option("--print", "show what would be added, and change nothing")
  .option(
    "--no-capture",
    "do not record conversations through hooks or transcripts, so that only the model's tool " +
      "calls record them",
  )
  .addOption(jsonOption)
  .action(async (name: ClientName, flags: JsonOption & { print?: boolean; capture: boolean }) => {
    const { describeInstall, installClient } = await import("../run-install.js");
    if (!flags.print) return report(flags, await installClient(name, flags.capture), describeInstall);
    const { installSnippets } = await import("../../clients/install.js");
    const files = await installSnippets(findClient(name), findHome(), flags.capture);
    if (flags.json) return report(flags, { client: name, files }, String);
    for (const { path, text } of files) {
      process.stderr.write(`For ${path}:\n`);
      print(text.trimEnd());
    }
  });

export const uninstall = new Command("uninstall")
  .summary("remove Carryover from an MCP client")
  .description("Remove Carryover and its hooks from an MCP client's settings. The archive is kept.")
  .addArgument(clientArgument)
  .addOption(jsonOption)
  .action(async (name: ClientName, flags: JsonOption) => {
    const { describeInstall, uninstallClient } = await import("../run-install.js");
    report(flags, await uninstallClient(name), describeInstall);
  });
