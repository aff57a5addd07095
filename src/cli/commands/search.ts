import { Command, Option } from "commander";
import { LIMITS } from "../../core/limits.js";
import { ROLES } from "../../core/types.js";
import { SEARCH_KINDS, SEARCH_MODES, type SearchRequest } from "../../search/types.js";
import {
  afterOption,
  beforeOption,
  conversationOption,
  type FilterOptions,
  jsonOption,
  projectOption,
  wholeNumber,
} from "../options.js";
import { type JsonOption, printLaidOut, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type SearchOptions = FilterOptions &
  JsonOption &
  Pick<SearchRequest, "file" | "branch" | "role" | "kind" | "mode" | "limit" | "context">;

const EXAMPLES = `
Examples:
  carryover search which database did we choose
  carryover search --file src/app.ts
  carryover search --kind command run the benchmarks
  carryover search --after yesterday
  carryover search --mode exact -- "rm -rf"`;

export const search = new Command("search")
  .summary("search the archive")
  .description(
    "Search the archive. Without a query, list the items that match --file, --branch, the dates " +
      'or "--kind command".',
  )
  .argument("[query...]", "a question, some words or an exact string to search for")
  .addOption(conversationOption)
  .addOption(projectOption)
  .option("--file <path>", "only turns that changed or read this file; the last part of its path is enough")
  .option("--branch <name>", "only turns on this git branch")
  .addOption(afterOption)
  .addOption(beforeOption)
  .addOption(new Option("--role <role>", "only messages with this role").choices(ROLES))
  .addOption(new Option("--kind <kind>", "only this kind of item").choices(SEARCH_KINDS))
  .addOption(
    new Option(
      "--mode <mode>",
      "how to search: accurate is slower and considers more candidates, and exact matches the query " +
        "literally",
    ).choices(SEARCH_MODES),
  )
  .option("-n, --limit <count>", "the maximum number of hits", wholeNumber(1, LIMITS.searchHits), 8)
  .option(
    "-C, --context <count>",
    "how many messages to show before and after each hit (default: 0)",
    wholeNumber(0, LIMITS.surroundingMessages),
  )
  .addOption(jsonOption)
  .addHelpText("after", EXAMPLES)
  .action(async (query: string[], { conversation, json, ...flags }: SearchOptions) => {
    // Turns that are listed without a query keep the search's default context, which shows each turn's
    // request and outcome.
    const listsTurns = !json && query.length === 0 && !flags.kind && Boolean(flags.file ?? flags.branch);
    const request = {
      ...flags,
      context: flags.context ?? (listsTurns ? undefined : 0),
      query: query.join(" "),
      conversation_id: conversation,
      max_tokens: LIMITS.maxResultTokens,
    };
    const result = await withMemory((memory) => memory.search(request));
    if (json) return report({ json }, result, String);
    printLaidOut((await import("../describe-hits.js")).describeHits(result, request.query));
  });
