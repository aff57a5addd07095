import { Command } from "commander";
import { plural } from "../../text/fit.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

export const forget = new Command("forget")
  .summary("erase something for good")
  .description(
    "Erase a message, session, fact, file or conversation, with all that was derived from it. A later import does not bring it back.",
  )
  .argument("[id]", "a conversation's id, or one that starts with msg_, ses_, fact_ or file_")
  .option("-c, --conversation <id>", "a conversation, whatever its id looks like")
  .option("--dry-run", "count, and change nothing")
  .addOption(jsonOption)
  .action(
    async (
      id: string | undefined,
      { conversation, dryRun, json }: JsonOption & { conversation?: string; dryRun?: boolean },
    ) => {
      const target =
        id === undefined || conversation || /^(?:msg|ses|sum|fact|file)_[0-9A-Za-z]{26,32}$/.test(id)
          ? { id, conversation_id: conversation }
          : { conversation_id: id };
      report(
        { json },
        await withMemory((memory) => memory.forget({ ...target, dry_run: dryRun })),
        ({ dry_run, not_reached, ...counts }) => {
          const removed = Object.entries(counts)
            .filter(([, count]) => count > 0)
            .map(([name, count]) => plural(count, name.replace(/ies$/, "y").replace(/s$/, ""), name));
          return [
            `${dry_run ? "Would forget" : "Forgot"} ${removed.join(", ")}. Out of reach:`,
            ...not_reached,
          ].join("\n- ");
        },
      );
    },
  );
