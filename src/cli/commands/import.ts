import { Command } from "commander";
import { invalidArgument } from "../../core/errors.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

interface ImportFlags extends JsonOption {
  dryRun?: boolean;
  remove?: string;
}

export const importCommand = new Command("import")
  .summary("import conversations from agents and exports")
  .description(
    "Import conversations from Claude Code, Codex, Gemini CLI, OpenCode, Cursor, pi, OpenClaw, the ChatGPT and Claude.ai exports, OpenAI chat messages, and Carryover's own export. Nothing goes in twice, so it can be interrupted and run again.",
  )
  .argument("[path...]", "files, folders, zips and databases (default: the history of this machine's agents)")
  .option("--dry-run", "count, and change nothing")
  .option("--remove <source>", "remove what came from a file, a folder, or a format such as chatgpt")
  .addOption(jsonOption)
  .action(async (paths: string[], { dryRun: dry_run = false, remove, json }: ImportFlags) => {
    if (remove !== undefined) {
      if (paths.length > 0 || remove === "")
        throw invalidArgument("--remove takes one source, and no paths to import.");
      const removal = await withMemory((memory) => memory.removeImport(remove, { dry_run }));
      const counts = `${plural(removal.conversations, "conversation")} with ${plural(removal.messages, "message")}`;
      return report({ json }, removal, () => `${dry_run ? "Would remove" : "Removed"} ${counts}.`);
    }
    if (paths.includes("")) throw invalidArgument("A path is empty.");
    const { runImport } = await import("../run-import.js");
    const { describeImport } = await import("../describe-import.js");
    const result = await runImport(paths, dry_run);
    report({ json }, result, describeImport);
    for (const { path, error } of result.failures) process.stderr.write(`carryover: ${path}: ${error}\n`);
    process.exitCode = result.interrupted ? 130 : Number(result.failures.length > 0);
  });
