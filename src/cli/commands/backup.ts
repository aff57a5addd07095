import { statSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { findHome } from "../../core/home.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const backup = new Command("backup")
  .summary("copy the archive to a backup file")
  .description(
    "Copy the archive to a new file. This is safe while servers are running. To restore a backup, " +
      "stop the servers, remove archive.db, archive.db-wal, archive.db-shm and archive.db-journal " +
      "from CARRYOVER_HOME, and put the copy there as archive.db.",
  )
  .argument("[path]", "the file to create, or a folder to create it in (default: CARRYOVER_HOME/backups)")
  .addOption(jsonOption)
  .action(async (pathArgument: string | undefined, options: JsonOption) => {
    const name = `archive-${new Date().toISOString().replace(/[:.]/g, "-")}.db`;
    const target = pathArgument ?? join(findHome().folder, "backups/");
    const isFolder = /[\\/]$/.test(target) || statSync(target, { throwIfNoEntry: false })?.isDirectory();
    const path = await withMemory((memory) => memory.backup(isFolder ? join(target, name) : target));
    report(options, { path, bytes: statSync(path).size }, () => `Backed up to ${path}`);
  });
