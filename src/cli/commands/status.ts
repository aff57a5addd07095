import { Command } from "commander";
import { MEGABYTE } from "../../core/limits.js";
import type { Status } from "../../memory.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const status = new Command("status")
  .description("show what the archive holds and what is switched on")
  .argument("[conversation]", "also show this conversation's tokens and compaction")
  .addOption(jsonOption)
  .action(async (conversation_id: string | undefined, options: JsonOption) => {
    report(options, await withMemory((memory) => memory.status({ conversation_id })), describe);
  });

function describe({
  release,
  archive,
  counts,
  features,
  semantic,
  llm,
  upgrade,
  conversation,
}: Status): string {
  const rows = [["release", release]];
  if (archive)
    rows.push([
      "archive",
      `${archive.location} (${(archive.bytes / MEGABYTE).toFixed(1)} MB, ${archive.driver})`,
    ]);
  rows.push(...Object.entries(counts).map(([name, count]) => [name, String(count)]));
  rows.push(...Object.entries(features).map(([name, on]) => [name, on ? "on" : "off"]));
  if (upgrade)
    rows.push([
      "upgrade",
      `${plural(upgrade.messages_left, "message")} to go; "carryover upgrade" finishes it`,
    ]);
  if (semantic)
    rows.push(["vectors", `${semantic.embedded} of ${semantic.passages} passages, by ${semantic.model}`]);
  if (llm) {
    const { calls, input_tokens, output_tokens } = llm.today;
    rows.push([
      "spent today",
      `${input_tokens + output_tokens} of ${llm.daily_tokens} tokens, in ${calls} calls to ${llm.model}`,
    ]);
  }
  if (conversation) {
    const { id, messages, tokens, context_tokens, version, messages_since_compaction } = conversation;
    rows.push(
      ["conversation", `${id}: ${messages} messages, ${tokens} tokens, ${context_tokens} in its context`],
      [
        "compaction",
        version > 0 ? `version ${version}, ${messages_since_compaction} messages since` : "none",
      ],
    );
  }
  return table(rows);
}
