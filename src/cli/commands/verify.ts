import { Command } from "commander";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const verify = new Command("verify")
  .summary("check the archive for damage")
  .description(
    "Check the database's integrity, every message's checksum, the sessions, the summaries and " +
      "the search index. This is safe while servers are running. The exit code is 1 if a problem is " +
      "found.",
  )
  .addOption(jsonOption)
  .action(async (options: JsonOption) => {
    const result = await withMemory((memory) => memory.verify());
    report(options, result, ({ ok, problems }) =>
      ok
        ? "The archive is sound."
        : ["The archive is damaged. Keep a copy of it, then restore a backup.", ...problems].join("\n- "),
    );
    if (!result.ok) process.exitCode = 1;
  });
