#!/usr/bin/env node
import { Command } from "commander";
import { asCarryoverError, systemCode } from "../core/errors.js";
import { logError } from "../core/log.js";
import { VERSION } from "../core/package.js";
import { backup } from "./commands/backup.js";
import { config } from "./commands/config.js";
import { doctor } from "./commands/doctor.js";
import { exportCommand } from "./commands/export.js";
import { forget } from "./commands/forget.js";
import { handoff } from "./commands/handoff.js";
import { hook } from "./commands/hook.js";
import { importCommand } from "./commands/import.js";
import { install, uninstall } from "./commands/install.js";
import { map } from "./commands/map.js";
import { mesh } from "./commands/mesh.js";
import { move } from "./commands/move.js";
import { search } from "./commands/search.js";
import { semantic } from "./commands/semantic.js";
import { serve } from "./commands/serve.js";
import { sessions } from "./commands/sessions.js";
import { setup } from "./commands/setup.js";
import { show } from "./commands/show.js";
import { status } from "./commands/status.js";
import { summarize } from "./commands/summarize.js";
import { token } from "./commands/token.js";
import { ui } from "./commands/ui.js";
import { unmask } from "./commands/unmask.js";
import { upgrade } from "./commands/upgrade.js";
import { verify } from "./commands/verify.js";
import { withCommands } from "./terminal.js";

const program = new Command("carryover")
  .description(
    "Lossless memory for AI agents. Started by an MCP client with no arguments, it serves on stdio.",
  )
  .version(VERSION)
  .showHelpAfterError("(add --help for usage)")
  .addHelpText("after", "\nThe archive and config.yaml are in CARRYOVER_HOME (default ~/.carryover).");
const COMMANDS = [
  setup,
  install,
  uninstall,
  importCommand,
  exportCommand,
  serve,
  ui,
  search,
  sessions,
  show,
  handoff,
  summarize,
  map,
  status,
  forget,
  unmask,
  config,
  verify,
  upgrade,
  backup,
  move,
  doctor,
  token,
  semantic,
  mesh,
  hook,
];
for (const command of COMMANDS) {
  program.addCommand(command.copyInheritedSettings(program));
}

// A reader such as `head` may stop early, which is no failure.
process.stdout.on("error", (error) => {
  if (systemCode(error) !== "EPIPE") throw error;
  process.exit();
});

const given = process.argv.slice(2);
// Claude Code takes a hook's exit code for an order, and can be made to loop by it.
if (given[0] === "hook") process.on("exit", () => Object.assign(process, { exitCode: 0 }));
try {
  await program.parseAsync(given.length > 0 ? given : [process.stdin.isTTY ? "--help" : "serve"], {
    from: "user",
  });
} catch (thrown) {
  const error = asCarryoverError(thrown);
  if (error.code === "internal") logError(error);
  if (given.includes("--json")) process.stdout.write(`${JSON.stringify({ error })}\n`);
  process.stderr.write(`carryover: ${withCommands(error.message)}\n`);
  process.exitCode = 1;
}
