import { Command } from "commander";
import { findHome } from "../../core/home.js";

export const hook = new Command("hook")
  .summary("record and brief a coding agent, which runs this")
  .description(
    "Handle a hook event of Claude Code, Codex or Gemini CLI, given as JSON on stdin. It always exits 0.",
  )
  .option("--home <folder>", "in place of CARRYOVER_HOME")
  .action(async ({ home }: { home?: string }) => (await import("../run-hook.js")).runHook(findHome(home)));
