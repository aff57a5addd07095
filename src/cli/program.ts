import { Command } from "commander";
import { asCarryoverError, systemCode } from "../core/errors.js";
import { logError } from "../core/log.js";
import { VERSION } from "../core/package.js";
import { withCommands } from "./terminal.js";

/** The loader of each command, in the order in which the help lists them. */
const COMMANDS: Record<string, () => Promise<Command>> = {
  setup: async () => (await import("./commands/setup.js")).setup,
  install: async () => (await import("./commands/install.js")).install,
  uninstall: async () => (await import("./commands/install.js")).uninstall,
  import: async () => (await import("./commands/import.js")).importCommand,
  export: async () => (await import("./commands/export.js")).exportCommand,
  serve: async () => (await import("./commands/serve.js")).serve,
  proxy: async () => (await import("./commands/proxy.js")).proxy,
  ui: async () => (await import("./commands/ui.js")).ui,
  search: async () => (await import("./commands/search.js")).search,
  sessions: async () => (await import("./commands/sessions.js")).sessions,
  projects: async () => (await import("./commands/projects.js")).projects,
  show: async () => (await import("./commands/show.js")).show,
  handoff: async () => (await import("./commands/handoff.js")).handoff,
  summarize: async () => (await import("./commands/summarize.js")).summarize,
  map: async () => (await import("./commands/map.js")).map,
  status: async () => (await import("./commands/status.js")).status,
  forget: async () => (await import("./commands/forget.js")).forget,
  redact: async () => (await import("./commands/redact.js")).redact,
  unmask: async () => (await import("./commands/unmask.js")).unmask,
  config: async () => (await import("./commands/config.js")).config,
  verify: async () => (await import("./commands/verify.js")).verify,
  upgrade: async () => (await import("./commands/upgrade.js")).upgrade,
  backup: async () => (await import("./commands/backup.js")).backup,
  move: async () => (await import("./commands/move.js")).move,
  doctor: async () => (await import("./commands/doctor.js")).doctor,
  token: async () => (await import("./commands/token.js")).token,
  space: async () => (await import("./commands/space.js")).space,
  semantic: async () => (await import("./commands/semantic.js")).semantic,
  mesh: async () => (await import("./commands/mesh.js")).mesh,
  hook: async () => (await import("./commands/hook.js")).hook,
};

/** Builds the command line. For a quick start, it loads only the named command. If the name is missing or
 *  unknown, it loads every command, so that the help can list them. */
export async function programFor(name?: string): Promise<Command> {
  const program = new Command("carryover")
    .description(
      "Lossless memory for AI agents. Started by an MCP client with no arguments, it serves on stdio.",
    )
    .version(VERSION)
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", "\nThe archive and config.yaml are in CARRYOVER_HOME (default ~/.carryover).");
  const allLoaders = Object.entries(COMMANDS);
  const matchingLoaders = allLoaders.filter(([commandName]) => commandName === name);
  for (const [, load] of matchingLoaders.length > 0 ? matchingLoaders : allLoaders)
    program.addCommand((await load()).copyInheritedSettings(program));
  return program;
}

/** Runs the command that the process's arguments name. */
export async function run(): Promise<void> {
  const args = process.argv.slice(2);
  if (args.length === 0) args.push(process.stdin.isTTY ? "--help" : "serve");

  if (args[0] === "hook") {
    // Claude Code treats a hook's non-zero exit code as an instruction and may loop on it, so a hook always
    // exits with 0.
    process.on("exit", () => Object.assign(process, { exitCode: 0 }));
  } else {
    // A reader such as `head` may stop early, which is not a failure.
    process.stdout.on("error", (error) => {
      if (systemCode(error) !== "EPIPE") throw error;
      process.exit();
    });
  }

  try {
    await (await programFor(args[0])).parseAsync(args, { from: "user" });
  } catch (thrown) {
    const error = asCarryoverError(thrown);
    if (error.code === "internal") logError(error);
    if (args.includes("--json")) process.stdout.write(`${JSON.stringify({ error })}\n`);
    process.stderr.write(`carryover: ${withCommands(error.message)}\n`);
    process.exitCode = 1;
  }
}
