import { Command } from "commander";
import { invalidArgument } from "../../core/errors.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { INTERRUPTED_EXIT_CODE } from "../signals.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

interface ImportFlags extends JsonOption {
  dryRun?: boolean;
  remove?: string;
}

export const importCommand = new Command("import")
  .summary("import conversations from agents and exports")
  .description(
    "Import conversations from Claude Code, Codex, Gemini CLI, OpenCode, Cursor, pi, OpenClaw, " +
      "the ChatGPT and Claude.ai exports, OpenAI chat messages, and Carryover's own export. No " +
      "message is stored twice, so it is safe to interrupt an import and run it again.",
  )
  .argument(
    "[path...]",
    "the files, folders, zips or databases to import (default: the history of the agents on this " +
      "machine)",
  )
  .option("--dry-run", "count what would be imported or removed, and change nothing")
  .option(
    "--remove <source>",
    "remove the conversations that were imported from this file, folder or format (such as chatgpt)",
  )
  .addOption(jsonOption)
  .action(async (paths: string[], { dryRun: dry_run = false, remove, json }: ImportFlags) => {
    if (remove !== undefined) {
      if (paths.length > 0 || remove === "")
        throw invalidArgument(
          "--remove takes one source, and no paths to import. Give it a file, a folder or a format.",
        );
      const removal = await withMemory((memory) => memory.removeImport(remove, { dry_run }));
      const conversations = plural(removal.conversations, "conversation");
      const counts = `${conversations} with ${plural(removal.messages, "message")}`;
      return report({ json }, removal, () => `${dry_run ? "Would remove" : "Removed"} ${counts}.`);
    }
    if (paths.includes(""))
      throw invalidArgument(
        "A path is empty. Give the path of a file or folder, or no path to import this machine's history.",
      );
    const { runImport } = await import("../run-import.js");
    const { describeImport } = await import("../describe-import.js");
    const result = await runImport(paths, dry_run);
    report({ json }, result, describeImport);
    for (const { path, error } of result.failures) process.stderr.write(`carryover: ${path}: ${error}\n`);
    process.exitCode = result.interrupted ? INTERRUPTED_EXIT_CODE : Number(result.failures.length > 0);
  });
