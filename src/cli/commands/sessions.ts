import { Command } from "commander";
import type { SessionsPage } from "../../archive/sessions.js";
import {
  afterOption,
  beforeOption,
  conversationOption,
  type FilterOptions,
  jsonOption,
  projectOption,
  wholeNumber,
} from "../options.js";
import { type JsonOption, report, shortTime, table } from "../terminal.js";
import { withMemory } from "../with-memory.js";

type SessionsOptions = FilterOptions & JsonOption & { limit: number; cursor?: string };

export const sessions = new Command("sessions")
  .description("list sessions, newest first")
  .addOption(conversationOption)
  .addOption(projectOption)
  .addOption(afterOption)
  .addOption(beforeOption)
  .option("-n, --limit <count>", "the most sessions on a page", wholeNumber(1, 1000), 20)
  .option("--cursor <cursor>", "go on from an earlier page")
  .addOption(jsonOption)
  .action(async ({ conversation, json, ...rest }: SessionsOptions) => {
    report(
      { json },
      await withMemory((memory) => memory.sessions({ ...rest, conversation_id: conversation })),
      describe,
    );
  });

function describe(page: SessionsPage): string {
  if (page.sessions.length === 0) return "No sessions.";
  const rows = page.sessions.map((it) => [
    it.id,
    shortTime(it.started_at),
    String(it.message_count),
    it.conversation_id,
    it.title,
  ]);
  const more = page.next_cursor ? `\nFor more, add --cursor ${page.next_cursor}` : "";
  return table([["SESSION", "STARTED", "MESSAGES", "CONVERSATION", "TITLE"], ...rows]) + more;
}
