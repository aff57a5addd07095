import { Command } from "commander";
import { encodingOption, jsonOption, wholeNumber } from "../options.js";

export const map = new Command("map")
  .summary("run a prompt on each item of a file")
  .description(
    "Run a prompt on each line, row or list item of a file. Results are written as they come, and the same command goes on after an interruption.",
  )
  .argument("<file>", "one item to a line, JSON Lines, a JSON list, or a CSV")
  .requiredOption("-t, --template <text>", "the prompt, with {{ item }} or {{ item.field }}")
  .requiredOption("-o, --output <file>", "the results, as JSON Lines")
  .option("--schema <file>", "a JSON Schema for each output")
  .option("--agentic", "give each item to an agent that can search the memory")
  .option("--concurrency <count>", "items at a time (default: 16, or 4 with --agentic)", wholeNumber(1, 256))
  .addOption(encodingOption)
  .addOption(jsonOption)
  .action(async (path: string, options) => (await import("../run-map.js")).runMap(path, options));
