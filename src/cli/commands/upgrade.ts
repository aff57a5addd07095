import { Command } from "commander";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { ProgressBar } from "../progress.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const upgrade = new Command("upgrade")
  .summary("finish upgrading an archive from an earlier release")
  .description(
    "Rebuild the search index of an archive from an earlier release now, instead of waiting for a " +
      "running server to do it in the background. The archive stays usable meanwhile, and an " +
      "interrupted upgrade continues where it stopped.",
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
