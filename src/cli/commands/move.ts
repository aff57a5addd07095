import { join } from "node:path";
import { Command } from "commander";
import { absolutePath } from "../../core/home.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { ProgressBar } from "../progress.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const move = new Command("move")
  .summary("copy the archive between SQLite and PostgreSQL")
  .description(
    "Copy the whole archive to an empty SQLite or PostgreSQL database, and verify the copy. The " +
      "original is kept. Stop the servers first, because anything that they write during the move " +
      "is not copied.",
  )
  .argument(
    "<target>",
    "where to copy the archive: a postgres:// URL, a .db file, or a folder to create archive.db in",
  )
  .addOption(jsonOption)
  .action(async (targetArgument: string, options: JsonOption) => {
    const isPostgres = /^postgres(?:ql)?:\/\//.test(targetArgument);
    const file = targetArgument.endsWith(".db") ? targetArgument : join(targetArgument, "archive.db");
    const target = isPostgres ? targetArgument : absolutePath(file);
    const bar = new ProgressBar();
    const moved = await withMemory((memory) =>
      memory.move(target, (done, total) => bar.show("copying", done, total)),
    ).finally(() => bar.end());
    const nextStep = isPostgres
      ? "set store.url to its URL"
      : "unset store.url, and put it in CARRYOVER_HOME as archive.db";
    report(
      options,
      moved,
      ({ location, rows }) =>
        `Copied the whole archive (${plural(rows.messages ?? 0, "message")}) to ${location}, and verified it.\n` +
        `To use it, ${nextStep}.`,
    );
  });
