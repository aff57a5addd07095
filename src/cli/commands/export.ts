import { once } from "node:events";
import { open, rename, rm } from "node:fs/promises";
import { Command, Option } from "commander";
import { invalidArgument, messageOf, systemCode } from "../../core/errors.js";
import { absolutePath, findHome } from "../../core/home.js";
import type { ExportRequest } from "../../importers/export/export.js";
import { plural } from "../../text/fit.js";
import { conversationOption, type FilterOptions, jsonOption, projectOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type ExportFlags = FilterOptions & JsonOption & Pick<ExportRequest, "format"> & { output?: string };
type Write = (text: string) => Promise<void>;

export const exportCommand = new Command("export")
  .summary("export the archive as JSON Lines or Markdown")
  .description(
    "Write the archive to stdout or to a file. Choose JSON Lines for a complete copy that " +
      '"carryover import" can restore, or Markdown for reading.',
  )
  .addOption(
    new Option(
      "--format <format>",
      "the output format (default: markdown if --output ends in .md, otherwise jsonl)",
    ).choices(["jsonl", "markdown"]),
  )
  .option("-o, --output <file>", "write to this file instead of stdout")
  .addOption(conversationOption)
  .addOption(projectOption)
  .addOption(jsonOption)
  .action(async ({ conversation, project, output, json, format }: ExportFlags) => {
    const request = {
      conversation_id: conversation,
      project,
      format: format ?? (output?.endsWith(".md") ? "markdown" : "jsonl"),
    };
    const run = (write: Write): Promise<number> => withMemory((memory) => memory.export(request, write));
    if (output === undefined) {
      await run(writeToStdout);
      return;
    }
    const path = absolutePath(output);
    const messages = await exportToFile(path, run);
    report({ json }, { path, messages }, () => `Exported ${plural(messages, "message")} to ${path}`);
  });

async function writeToStdout(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

/** Runs an export into a temporary file and then renames the file, so that a failed export leaves no partial
 *  file at `path`. Returns the number of messages. */
async function exportToFile(path: string, run: (write: Write) => Promise<number>): Promise<number> {
  const { archive, config, masks } = findHome();
  // The archive's journal files have names that start with the archive's.
  if (path.startsWith(archive) || path === config || path === masks)
    throw invalidArgument(
      `${path} is Carryover's own file, and the export would overwrite it. Give --output another path.`,
    );
  const partial = `${path}.${process.pid}.partial`;
  try {
    const file = await open(partial, "wx", 0o600);
    try {
      const messages = await run((text) => file.writeFile(text));
      await file.sync();
      await file.close();
      await rename(partial, path);
      return messages;
    } finally {
      await file.close();
      await rm(partial, { force: true });
    }
  } catch (error) {
    // Only file system errors, such as EACCES, are reworded.
    if (!/^E[A-Z]+$/.test(systemCode(error) ?? "")) throw error;
    // Node's message names the temporary file after its first comma, so only the part before that is kept.
    const reason = messageOf(error).split(",", 1)[0];
    throw invalidArgument(`Cannot write ${path}: ${reason}. Check the path given to --output.`);
  }
}
