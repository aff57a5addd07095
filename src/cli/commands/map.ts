import { Command } from "commander";
import { encodingOption, jsonOption, wholeNumber } from "../options.js";

export const map = new Command("map")
  .summary("run a prompt on each item of a file")
  .description(
    "Send a prompt to the configured LLM for each line, row or list item of a file. Each result " +
      "is written as soon as it is ready. After an interruption, run the same command again to " +
      "process the remaining items.",
  )
  .argument(
    "<file>",
    "the items: a text file with one item on each line, JSON Lines, a JSON list or a CSV file",
  )
  .requiredOption(
    "-t, --template <text>",
    "the prompt, in which {{ item }} or {{ item.field }} is replaced for each item",
  )
  .requiredOption("-o, --output <file>", "the file to write the results to, as JSON Lines")
  .option("--schema <file>", "a file with a JSON Schema that each answer must match")
  .option(
    "--agentic",
    "give each item to an agent that can search the archive, instead of making one LLM call",
  )
  .option(
    "--concurrency <count>",
    "how many items to process at once (default: 16, or 4 with --agentic)",
    wholeNumber(1, 256),
  )
  .addOption(encodingOption)
  .addOption(jsonOption)
  .action(async (path: string, options) => (await import("../run-map.js")).runMap(path, options));
