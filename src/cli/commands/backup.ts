import { statSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { findHome } from "../../core/home.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const backup = new Command("backup")
  .summary("copy the archive, safely while it is in use")
  .description(
    "Copy the archive to a new file, safely while it is in use. To restore it, stop the servers, remove archive.db, archive.db-wal and archive.db-shm, and put the copy in place as archive.db.",
  )
  .argument("[path]", "a new file, or a folder to put one in (default: backups in CARRYOVER_HOME)")
  .addOption(jsonOption)
  .action(async (given: string | undefined, options: JsonOption) => {
    const name = `archive-${new Date().toISOString().replace(/[:.]/g, "-")}.db`;
    const place = given ?? join(findHome().folder, "backups/");
    const isFolder = /[\\/]$/.test(place) || statSync(place, { throwIfNoEntry: false })?.isDirectory();
    const path = await withMemory((memory) => memory.backup(isFolder ? join(place, name) : place));
    report(options, { path, bytes: statSync(path).size }, () => `Backed up to ${path}`);
  });
