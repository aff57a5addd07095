import { Command, Option } from "commander";
import { findHome } from "../../core/home.js";

export const hook = new Command("hook")
  .summary("handle a hook event (coding agents run this command)")
  .description(
    "Handle a hook event from Claude Code, Codex or Gemini CLI, given as JSON on stdin. The " +
      "command records the conversation, and prints a briefing when a conversation starts. " +
      '"carryover install" sets the agent up to run it. The exit code is always 0.',
  )
  .option("--home <folder>", "the folder that holds the archive and config.yaml (default: CARRYOVER_HOME)")
  .addOption(new Option("--finish", "finish the recording that an earlier hook had no time for").hideHelp())
  .action(async ({ home, finish }: { home?: string; finish?: boolean }) => {
    if (finish) return (await import("../hand-over.js")).finishRecording(findHome(home));
    return (await import("../run-hook.js")).runHook(findHome(home));
  });
