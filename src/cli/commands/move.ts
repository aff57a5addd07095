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
    "Copy the whole archive to an empty one, and verify the copy. Stop the servers first: what they write meanwhile is not copied. The original stays.",
  )
  .argument("<target>", "a postgres:// URL, a .db file, or a folder for archive.db")
  .addOption(jsonOption)
  .action(async (given: string, options: JsonOption) => {
    const postgres = /^postgres(?:ql)?:\/\//.test(given);
    const target = postgres ? given : absolutePath(given.endsWith(".db") ? given : join(given, "archive.db"));
    const bar = new ProgressBar();
    const moved = await withMemory((memory) =>
      memory.move(target, (done, total) => bar.show("copying", done, total)),
    ).finally(() => bar.end());
    const next = postgres
      ? "set store.url to its URL"
      : "unset store.url, and put it in CARRYOVER_HOME as archive.db";
    report(
      options,
      moved,
      ({ location, rows }) =>
        `Copied and verified ${plural(rows.messages ?? 0, "message")}, with all else, to ${location}.\nTo use it, ${next}.`,
    );
  });
