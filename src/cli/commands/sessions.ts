import { Command } from "commander";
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

type SessionsOptions = FilterOptions & JsonOption & { limit: number; cursor?: string };

export const sessions = new Command("sessions")
  .description("list sessions, newest first")
  .addOption(conversationOption)
  .addOption(projectOption)
  .addOption(afterOption)
  .addOption(beforeOption)
  .option("-n, --limit <count>", "the maximum number of sessions", wholeNumber(1, 1000), 20)
  .option("--cursor <cursor>", "show the next page, using the cursor that the previous page printed")
  .addOption(jsonOption)
  .action(async ({ conversation, json, ...flags }: SessionsOptions) => {
    const request = { ...flags, conversation_id: conversation, max_tokens: Number.MAX_SAFE_INTEGER };
    const page = await withMemory((memory) => memory.sessions(request));
    if (json) return report({ json }, page, String);
    printLaidOut((await import("../describe-sessions.js")).describeSessions(page));
  });
