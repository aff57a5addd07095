import { Command } from "commander";
import { invalidArgument } from "../../core/errors.js";
import { absolutePath } from "../../core/home.js";
import { replaceFile } from "../../core/replace-file.js";
import { encodingOption, jsonOption, wholeNumber } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

interface SummarizeFlags extends JsonOption {
  tokens?: number;
  output?: string;
  encoding?: string;
}

export const summarize = new Command("summarize")
  .summary("summarize files, or the documents in a CSV")
  .description(
    "Summarize files without storing them. For a CSV file with the columns abstract, full_text " +
      "and conclusion, the output is the same table with a summary for each row.",
  )
  .argument("<file...>", "the files to summarize")
  .option("--tokens <count>", "the size of each summary, in tokens (default: 400)", wholeNumber(50, 5000))
  .option("-o, --output <file>", "write the summaries to this file instead of stdout")
  .addOption(encodingOption)
  .addOption(jsonOption)
  .action(async (paths: string[], { tokens, output, encoding, json }: SummarizeFlags) => {
    if (output && paths.map(absolutePath).includes(absolutePath(output)))
      throw invalidArgument("--output would overwrite the input. Name another file.");
    const files = await withMemory(async (memory) => {
      const summaries = [];
      for (const path of paths)
        summaries.push({ path, ...(await memory.summarize(path, tokens, { encoding })) });
      return summaries;
    });
    for (const { path, warnings } of files)
      for (const warning of warnings) process.stderr.write(`${path}: ${warning}\n`);
    const text = files
      .map(({ path, summary }) => (files.length > 1 ? `# ${path}\n${summary}` : summary))
      .join("\n\n");
    if (output) await replaceFile(absolutePath(output), `${text}\n`);
    report({ json }, { files }, () => (output ? `Wrote ${output}` : text));
  });
