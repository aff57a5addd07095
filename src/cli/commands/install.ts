import { Argument, Command } from "commander";
import { CLIENT_NAMES, type ClientName, findClient } from "../../clients/clients.js";
import { findHome } from "../../core/home.js";
import { jsonOption } from "../options.js";
import { type JsonOption, print, report } from "../terminal.js";

const clientArgument = new Argument("<client>", "the MCP client").choices(CLIENT_NAMES);

export const install = new Command("install")
  .summary("attach Carryover to a client")
  .description(
    "Add Carryover to a client's settings. The rest of the file stays as it is, and a backup is kept beside it.",
  )
  .addArgument(clientArgument)
  .option("--print", "show what would be added, and change nothing")
  .option("--no-capture", "add no hooks and read no transcripts: leave recording to the model")
  .addOption(jsonOption)
  .action(async (name: ClientName, flags: JsonOption & { print?: boolean; capture: boolean }) => {
    const { describeInstall, installClient } = await import("../run-install.js");
    if (!flags.print) return report(flags, await installClient(name, flags.capture), describeInstall);
    const { snippets } = await import("../../clients/install.js");
    const files = await snippets(findClient(name), findHome(), flags.capture);
    if (flags.json) return report(flags, { client: name, files }, String);
    for (const { path, text } of files) {
      process.stderr.write(`For ${path}:\n`);
      print(text.trimEnd());
    }
  });

export const uninstall = new Command("uninstall")
  .summary("take Carryover out of a client")
  .description("Take Carryover and its hooks out of a client's settings. The archive stays.")
  .addArgument(clientArgument)
  .addOption(jsonOption)
  .action(async (name: ClientName, flags: JsonOption) => {
    const { describeInstall, uninstallClient } = await import("../run-install.js");
    report(flags, await uninstallClient(name), describeInstall);
  });
