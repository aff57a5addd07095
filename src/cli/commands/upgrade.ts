import { Command } from "commander";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { ProgressBar } from "../progress.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const upgrade = new Command("upgrade")
  .summary("finish upgrading an archive of an earlier release")
  .description(
    "Give an archive of an earlier release its new index now. Running servers do the same in the background. " +
      "The archive stays in use meanwhile, and an upgrade that is stopped goes on where it was.",
  )
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    const bar = new ProgressBar();
    const messages = await withMemory((memory) =>
      memory.upgrade((done, total) => bar.show("upgrading", done, total)),
    ).finally(() => bar.end());
    report(options, { messages }, () =>
      messages > 0
        ? `Indexed ${plural(messages, "message")} anew. The archive is up to date.`
        : "The archive is up to date.",
    );
  });
