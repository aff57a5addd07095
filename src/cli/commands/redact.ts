import { Command } from "commander";
import { unique } from "../../core/lists.js";
import type { Redacted } from "../../privacy/redact.js";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

const MAX_LISTED_ITEMS = 30;

export const redact = new Command("redact")
  .summary("apply the current privacy rules to stored data")
  .description(
    "Apply the current privacy rules and settings to the messages, facts and files that are " +
      "already stored. This cannot be undone, so try --dry-run first.",
  )
  .option("--dry-run", "show what would change, and change nothing")
  .addOption(jsonOption)
  .action(async (options: JsonOption & { dryRun?: boolean }) => {
    report(
      options,
      await withMemory((memory) => memory.redact({ dry_run: options.dryRun ?? false })),
      describe,
    );
  });

function describe({ dry_run, changed }: Redacted): string {
  if (changed.length === 0) return "Today's rules change nothing that is stored.";
  const counts = unique(changed.map(({ kind }) => kind)).map((kind) =>
    plural(changed.filter((item) => item.kind === kind).length, kind),
  );
  // Items with the same excerpt share one row.
  const rowsByExcerpt = new Map(changed.map(({ id, excerpt }) => [excerpt, [id, excerpt]]));
  const listed = [...rowsByExcerpt.values()].slice(0, MAX_LISTED_ITEMS);
  const unlisted = changed.length - listed.length;
  return [
    table(listed),
    ...(unlisted > 0 ? [`and ${unlisted} more, which --json lists`] : []),
    dry_run
      ? `Would change ${counts.join(", ")}. "carryover show ID" shows one as it is now.`
      : `Changed ${counts.join(", ")}. Backups, exports and imported originals stay as they were.`,
  ].join("\n");
}
