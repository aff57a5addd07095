import type { Forgotten } from "../privacy/forget.js";
import type { ForgottenMany } from "../privacy/forget-many.js";
import { clip, plural } from "../text/fit.js";
import { shortTime, table } from "./terminal.js";

const MAX_LISTED_CONVERSATIONS = 20;

/** Lists the counts that are not zero, such as "2 sessions, 14 messages". Returns "" if all are zero. */
export function describeCounts({
  conversations,
  sessions,
  messages,
  summaries,
  facts,
  files,
}: Forgotten): string {
  return [
    plural(conversations, "conversation"),
    plural(sessions, "session"),
    plural(messages, "message"),
    plural(summaries, "summary", "summaries"),
    plural(facts, "fact"),
    plural(files, "file"),
  ]
    .filter((count) => !count.startsWith("0 "))
    .join(", ");
}

export function describeForgotten(result: Forgotten): string {
  const verb = result.dry_run ? "Would forget" : "Forgot";
  return [
    `${verb} ${describeCounts(result)}. Carryover cannot erase these copies:`,
    ...result.not_reached,
  ].join("\n- ");
}

/** Describes what a bulk `forget` would erase: the project and dates as they were understood, and the
 *  affected conversations. */
export function describePlan(plan: ForgottenMany): string {
  const { project, after, before } = plan.scope;
  const scope = [
    project && `in ${project}`,
    after && `from ${shortTime(after)} on`,
    before && `before ${shortTime(before)}`,
  ]
    .filter(Boolean)
    .join(", ");
  if (!describeCounts(plan)) return `Nothing is stored ${scope}.`;
  const rows = plan.affected
    .slice(0, MAX_LISTED_CONVERSATIONS)
    .map(({ last_message_at, messages, title, conversation_id }) => [
      `  ${last_message_at.slice(0, 10)}`,
      plural(messages, "message"),
      clip(title ?? conversation_id, 70),
    ]);
  const unlisted = plan.affected.length - rows.length;
  return [
    `Everything ${scope}:`,
    table(rows),
    unlisted > 0 && `  and ${plural(unlisted, "more conversation")}, which --json lists`,
    describeForgotten(plan),
  ]
    .filter(Boolean)
    .join("\n");
}
