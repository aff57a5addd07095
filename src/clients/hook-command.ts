// Builds the command line of Carryover's hook, and works out how a client would run that command.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Fields, text } from "../core/fields.js";
import type { Home } from "../core/home.js";
import type { HookSetup } from "./hooks.js";
import { findLauncher, withSlashes } from "./launcher.js";

/** A hook's command. If `args` is set, `command` is a program that runs without a shell. Otherwise it is a
 *  shell command. */
export interface HookCommand {
  command: string;
  args?: string[];
}

const PLAIN_WORD = /^[\w./:@-]+$/;

function quoteForPosix(word: string): string {
  return PLAIN_WORD.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** Quotes a word for PowerShell, which treats typographic single quotes like plain ones, so both kinds are
 *  doubled. */
function quoteForPowerShell(word: string): string {
  return PLAIN_WORD.test(word) ? word : `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`;
}

/** Returns the command that runs `carryover hook`. If Node is removed later, the command fails with an exit
 *  code that does not block the user's prompt. */
export function hookCommand(setup: HookSetup, home: Home): HookCommand {
  const { node, script } = findLauncher();
  const program = withSlashes(node);
  const args = [withSlashes(script), "hook", "--home", withSlashes(home.folder)];
  if (process.platform !== "win32") {
    const command = [program, ...args].map(quoteForPosix).join(" ");
    return { command: setup.blocksOnFailure ? `${command} || exit 1` : command };
  }
  if (setup.takesArguments) return { command: program, args };
  // Without the ampersand, PowerShell treats a quoted path as a string instead of running it.
  return { command: `& ${[program, ...args].map(quoteForPowerShell).join(" ")}` };
}

/** Returns the program and the arguments that a client starts for a hook with these settings. */
export function hookProcess(setup: HookSetup, settings: Fields): Required<HookCommand> {
  const command = text(settings.command) ?? "";
  if (setup.takesArguments && Array.isArray(settings.args))
    return { command, args: settings.args.map(String) };
  if (process.platform !== "win32") return { command: "/bin/sh", args: ["-c", command] };
  const bash = setup.prefersGitBash && settings.shell !== "powershell" ? findGitBash() : undefined;
  if (bash) return { command: bash, args: ["-c", command] };
  const powerShell = findOnPath("pwsh.exe") ?? "powershell.exe";
  return { command: powerShell, args: ["-NoProfile", "-NonInteractive", "-Command", command] };
}

/** Finds Git Bash next to git.exe, because the `bash` on the PATH may belong to WSL. */
function findGitBash(): string | undefined {
  const git = findOnPath("git.exe");
  const places = [process.env.CLAUDE_CODE_GIT_BASH_PATH, git && join(git, "../../bin/bash.exe")];
  return places.find((path) => path && existsSync(path));
}

function findOnPath(program: string): string | undefined {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
}
