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
  .summary("write the archive out, to read or to restore")
  .description(
    'Write the archive to stdout: as JSON Lines, which "carryover import" restores whole, or as Markdown.',
  )
  .addOption(
    new Option("--format <format>", "default: jsonl, or markdown for a .md file").choices([
      "jsonl",
      "markdown",
    ]),
  )
  .option("-o, --output <file>", "write to this file")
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
      await run(async (text) => void (process.stdout.write(text) || (await once(process.stdout, "drain"))));
      return;
    }
    const path = absolutePath(output);
    const messages = await toFile(path, run);
    report({ json }, { path, messages }, () => `Exported ${plural(messages, "message")} to ${path}`);
  });

/** The file gets its name only once it is whole. */
async function toFile(path: string, run: (write: Write) => Promise<number>): Promise<number> {
  const { archive, config } = findHome();
  if (path.startsWith(archive) || path === config)
    throw invalidArgument(`${path} is Carryover's own file. Name another.`);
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
    if (!/^E[A-Z]+$/.test(systemCode(error) ?? "")) throw error;
    throw invalidArgument(`Cannot write ${path}: ${messageOf(error).split(",", 1)[0]}.`);
  }
}
