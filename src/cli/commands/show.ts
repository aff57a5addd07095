import { Command } from "commander";
import type { Expansion } from "../../archive/expand.js";
import { messageMarkdown } from "../../archive/message-view.js";
import type { Memory } from "../../memory.js";
import { jsonOption } from "../options.js";
import { type JsonOption, report, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

/** A token limit that is never reached. Paging is meant for models, so the command prints everything at
 *  once. */
const UNLIMITED_TOKENS = Number.MAX_SAFE_INTEGER;

export const show = new Command("show")
  .description("print a conversation, session, turn, message, summary, fact or file")
  .argument(
    "<id>",
    "what to print: a conversation's id, or an id that starts with ses_, turn_, msg_, sum_, fact_ " +
      "or file_",
  )
  .addOption(jsonOption)
  .action((id: string, options: JsonOption) => withMemory((memory) => print(memory, id, options)));

async function print(memory: Memory, id: string, options: JsonOption): Promise<void> {
  const prefix = /^([a-z]+)_[0-9A-Za-z]{26,32}$/.exec(id)?.[1];
  if (prefix && ["turn", "msg", "sum", "file", "fact"].includes(prefix)) {
    return report(options, await memory.expand({ id, max_tokens: UNLIMITED_TOKENS }), describeExpansion);
  }
  const target = prefix === "ses" ? { session_id: id } : { conversation_id: id };
  const transcript = await memory.transcript({
    ...target,
    format: options.json ? "json" : "markdown",
    max_tokens: UNLIMITED_TOKENS,
  });
  report(options, transcript, ({ markdown = "" }) => markdown.trimEnd());
}

function describeExpansion({ children = [], role, timestamp, ...item }: Expansion): string {
  if (item.kind === "turn") {
    const { title, project, branch, session_id, previous_turn, next_turn } = item;
    const details = Object.entries({
      title,
      time: timestamp,
      project,
      branch,
      session: session_id,
      previous: previous_turn,
      next: next_turn,
    });
    return `${table(details.flatMap(([name, value]) => (value ? [[name, value]] : [])))}\n\n${item.content}`;
  }
  if (role && timestamp) return messageMarkdown({ ...item, role, timestamp }).trimEnd();
  const childTexts = children.map((child) =>
    "role" in child
      ? messageMarkdown(child)
      : `### ${child.id} · ${child.message_count} messages\n\n${child.content}\n\n`,
  );
  return childTexts.length > 0
    ? `${item.content}\n\n${childTexts.join("").trimEnd()}`
    : item.content.replace(/\n$/, "");
}
