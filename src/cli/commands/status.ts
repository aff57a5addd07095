import { Command } from "commander";
import type { CaptureStatus } from "../../clients/capture-status.js";
import { loadConfig } from "../../core/config-file.js";
import { findHome } from "../../core/home.js";
import { MEGABYTE } from "../../core/limits.js";
import type { Status } from "../../memory.js";
import { plural } from "../../text/fit.js";
import { describeCapture } from "../describe-capture.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const status = new Command("status")
  .description("show what the archive holds, which features are on, and when each client was last recorded")
  .argument("[conversation]", "the id of a conversation whose token counts and compaction are shown too")
  .addOption(jsonOption)
  .action(async (conversation_id: string | undefined, options: JsonOption) => {
    const { captureStatus } = await import("../../clients/capture-status.js");
    const home = findHome();
    const config = await loadConfig(home.config);
    const result = await withMemory(
      async (memory) => ({
        ...(await memory.status({ conversation_id })),
        capture: await captureStatus(memory, home, config),
      }),
      { checked: config },
    );
    report(options, result, describe);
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
  capture,
}: Status & { capture: CaptureStatus[] }): string {
  const rows = [["release", release]];
  if (archive)
    rows.push([
      "archive",
      `${archive.location} (${(archive.bytes / MEGABYTE).toFixed(1)} MB, ${archive.driver})`,
    ]);
  rows.push(...Object.entries(counts).map(([name, count]) => [name, String(count)]));
  rows.push(...Object.entries(features).map(([name, on]) => [name, on ? "on" : "off"]));
  rows.push(...capture.map((client) => [client.warning ? "WARNING" : "capture", describeCapture(client)]));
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
