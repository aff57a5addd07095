import { Command, Option } from "commander";
import { findHome } from "../../core/home.js";

export const hook = new Command("hook")
  .summary("record and brief a coding agent, which runs this")
  .description(
    "Handle a hook event of Claude Code, Codex or Gemini CLI, given as JSON on stdin. It always exits 0.",
  )
  .option("--home <folder>", "in place of CARRYOVER_HOME")
  .addOption(new Option("--finish", "record what an earlier hook has handed over").hideHelp())
  .action(async ({ home, finish }: { home?: string; finish?: boolean }) => {
    if (finish) return (await import("../hand-over.js")).finishRecording(findHome(home));
    return (await import("../run-hook.js")).runHook(findHome(home));
  });
