import { Command } from "commander";
import { invalidArgument } from "../../core/errors.js";
import type { Memory } from "../../memory.js";
import { confirm } from "../confirm.js";
import { describeCounts, describeForgotten, describePlan } from "../describe-forgotten.js";
import { afterOption, beforeOption, type FilterOptions, jsonOption } from "../options.js";
import { type JsonOption, print, report } from "../terminal.js";
import { withMemory } from "../with-memory.js";

interface Options extends JsonOption, FilterOptions {
  dryRun?: boolean;
  yes?: boolean;
}

/** Matches the id of a stored item. Any other id is taken to be a conversation's. */
const ITEM_ID = /^(?:msg|turn|ses|sum|fact|file)_[0-9A-Za-z]{26,32}$/;

export const forget = new Command("forget")
  .summary("permanently erase something from the archive")
  .description(
    "Permanently erase a message, turn, session, fact, file or conversation, and everything " +
      "derived from it. A later import does not bring it back. With --project, --before or --after, " +
      "the command first shows what it would erase and asks for confirmation.",
  )
  .argument(
    "[id]",
    "what to erase: a conversation's id, or an id that starts with msg_, turn_, ses_, fact_ or file_",
  )
  .option(
    "-c, --conversation <id>",
    "erase this conversation, even if its id looks like the id of another kind of item",
  )
  .option("-p, --project <name>", "erase everything in this project")
  .addOption(afterOption)
  .addOption(beforeOption)
  .option("-y, --yes", "do not ask for confirmation")
  .option("--dry-run", "show what would be erased, and change nothing")
  .addOption(jsonOption)
  .action(async (id: string | undefined, options: Options) => {
    const { conversation, project, after, before, dryRun } = options;
    const isBulk = (project ?? after ?? before) !== undefined;
    const hasId = (id ?? conversation) !== undefined;
    if (isBulk === hasId)
      throw invalidArgument(
        "Give either an id, or any of --project, --before and --after. Nothing was forgotten.",
      );
    if (isBulk) return withMemory((memory) => forgetMany(memory, options));
    const target =
      id === undefined || conversation || ITEM_ID.test(id)
        ? { id, conversation_id: conversation }
        : { conversation_id: id };
    report(
      options,
      await withMemory((memory) => memory.forget({ ...target, dry_run: dryRun })),
      describeForgotten,
    );
  });

async function forgetMany(memory: Memory, options: Options): Promise<void> {
  const { project, after, before, dryRun, yes, json } = options;
  const plan = await memory.forgetMany({ project, after, before, dry_run: true });
  if (dryRun || !describeCounts(plan)) return report(options, plan, describePlan);
  if (!yes) {
    if (json) process.stderr.write(`${describePlan(plan)}\n`);
    else print(describePlan(plan));
    if (!(await confirm("Forget all this for good?")))
      throw invalidArgument("Nothing was forgotten. Answer yes, or add --yes to go on without the question.");
  }
  // The plan's resolved dates are reused, because a relative date such as "an hour ago" has moved since the
  // user saw the plan.
  const { scope } = plan;
  const request = { project, after: scope.after ?? undefined, before: scope.before ?? undefined };
  report(options, await memory.forgetMany(request), describeForgotten);
}
