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

export const search = new Command("search")
  .summary("search the archive")
  .description(
    "Search the archive. With no query, list what a file, a branch, dates or --kind command select.",
  )
  .argument("[query...]", "a question or a string")
  .addOption(conversationOption)
  .addOption(projectOption)
  .option("--file <path>", "only turns that changed or read this path; its end is enough")
  .option("--branch <name>", "only turns on this git branch")
  .addOption(afterOption)
  .addOption(beforeOption)
  .addOption(new Option("--role <role>", "only messages of this role").choices(ROLES))
  .addOption(new Option("--kind <kind>", "only this kind of item").choices(SEARCH_KINDS))
  .addOption(
    new Option("--mode <mode>", "accurate looks wider; exact matches literally").choices(SEARCH_MODES),
  )
  .option("-n, --limit <count>", "the most hits to show", wholeNumber(1, LIMITS.searchHits), 8)
  .option(
    "-C, --context <count>",
    "messages to show on each side of a hit (default: 0)",
    wholeNumber(0, LIMITS.surroundingMessages),
  )
  .addOption(jsonOption)
  .addHelpText(
    "after",
    '\nExamples:\n  carryover search which database did we choose\n  carryover search --file src/app.ts\n  carryover search --kind command run the benchmarks\n  carryover search --after yesterday\n  carryover search --mode exact -- "rm -rf"',
  )
  .action(async (query: string[], { conversation, json, ...rest }: SearchOptions) => {
    // A turn that is listed without a query is shown by its request and its outcome.
    const listsTurns = !json && query.length === 0 && !rest.kind && Boolean(rest.file ?? rest.branch);
    const request = {
      ...rest,
      context: rest.context ?? (listsTurns ? undefined : 0),
      query: query.join(" "),
      conversation_id: conversation,
      max_tokens: LIMITS.maxResultTokens,
    };
    const result = await withMemory((memory) => memory.search(request));
    if (json) return report({ json }, result, String);
    printLaidOut((await import("../describe-hits.js")).describeHits(result, request.query));
  });
