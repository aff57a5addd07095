import { Command, Option } from "commander";
import { LIMITS } from "../../core/limits.js";
import { KINDS, ROLES } from "../../core/types.js";
import { type Hit, type Neighbour, SEARCH_MODES, type SearchRequest } from "../../search/types.js";
import {
  afterOption,
  beforeOption,
  conversationOption,
  type FilterOptions,
  jsonOption,
  projectOption,
  wholeNumber,
} from "../options.js";
import { type JsonOption, report, shortTime, withCommands } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type SearchOptions = FilterOptions &
  JsonOption &
  Pick<SearchRequest, "role" | "kind" | "mode" | "limit" | "context">;

export const search = new Command("search")
  .summary("search the archive")
  .description("Search the archive. With dates and no query, list that period's messages.")
  .argument("[query...]", "a question or a string")
  .addOption(conversationOption)
  .addOption(projectOption)
  .addOption(afterOption)
  .addOption(beforeOption)
  .addOption(new Option("--role <role>", "only messages of this role").choices(ROLES))
  .addOption(new Option("--kind <kind>", "only this kind of item").choices(KINDS))
  .addOption(
    new Option("--mode <mode>", "accurate looks wider; exact matches literally").choices(SEARCH_MODES),
  )
  .option("-n, --limit <count>", "the most hits to show", wholeNumber(1, LIMITS.searchHits), 8)
  .option(
    "-C, --context <count>",
    "messages to show on each side of a hit",
    wholeNumber(0, LIMITS.surroundingMessages),
    0,
  )
  .addOption(jsonOption)
  .addHelpText(
    "after",
    '\nExamples:\n  carryover search which database did we choose\n  carryover search --after yesterday\n  carryover search --mode exact -- "rm -rf"',
  )
  .action(async (query: string[], { conversation, json, ...rest }: SearchOptions) => {
    const request = {
      ...rest,
      query: query.join(" "),
      conversation_id: conversation,
      max_tokens: LIMITS.maxResultTokens,
    };
    const result = await withMemory((memory) => memory.search(request));
    report({ json }, result, ({ results, note }) =>
      [...results.map(describeHit), ...(note ? [withCommands(note)] : [])].join("\n\n"),
    );
  });

function describeHit(hit: Hit): string {
  const said = ({ name, role, content }: Hit | Neighbour, mark: string): string =>
    `${role ? `${name ?? role}: ` : ""}${content.trim()}`.replace(/^/gm, mark);
  const place = hit.line === undefined ? hit.conversation_id : `${hit.title}:${hit.line}`;
  return [
    `${shortTime(hit.timestamp)} (${hit.age})  ${place}  ${hit.id}`,
    ...hit.context_before.map((near) => said(near, "    ")),
    said(hit, "  > "),
    ...hit.context_after.map((near) => said(near, "    ")),
  ].join("\n");
}
