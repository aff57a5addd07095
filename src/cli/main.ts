#!/usr/bin/env node
import { Command } from "commander";
import { asCarryoverError, systemCode } from "../core/errors.js";
import { logError } from "../core/log.js";
import { VERSION } from "../core/version.js";
import { backup } from "./commands/backup.js";
import { doctor } from "./commands/doctor.js";
import { search } from "./commands/search.js";
import { semantic } from "./commands/semantic.js";
import { serve } from "./commands/serve.js";
import { sessions } from "./commands/sessions.js";
import { show } from "./commands/show.js";
import { status } from "./commands/status.js";
import { token } from "./commands/token.js";
import { verify } from "./commands/verify.js";

const program = new Command("carryover")
  .description(
    "Lossless memory for AI agents. Started by an MCP client with no arguments, it serves on stdio.",
  )
  .version(VERSION)
  .showHelpAfterError("(add --help for usage)")
  .addHelpText("after", "\nThe archive and config.yaml are in CARRYOVER_HOME (default ~/.carryover).");
for (const command of [serve, search, sessions, show, status, verify, backup, doctor, token, semantic]) {
  program.addCommand(command.copyInheritedSettings(program));
}

// A reader such as `head` may stop early, which is no failure.
process.stdout.on("error", (error) => {
  if (systemCode(error) !== "EPIPE") throw error;
  process.exit();
});

const given = process.argv.slice(2);
try {
  await program.parseAsync(given.length > 0 ? given : [process.stdin.isTTY ? "--help" : "serve"], {
    from: "user",
  });
} catch (thrown) {
  const error = asCarryoverError(thrown);
  if (error.code === "internal") logError(error);
  if (given.includes("--json")) process.stdout.write(`${JSON.stringify({ error })}\n`);
  process.stderr.write(`carryover: ${error.message}\n`);
  process.exitCode = 1;
}
