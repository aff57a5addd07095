// How a hook's command is written, and how a client runs it.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Fields, text } from "../core/fields.js";
import type { Home } from "../core/home.js";
import type { HookSetup } from "./hooks.js";
import { findLauncher, withSlashes } from "./launcher.js";

/** With `args`, `command` is a program that is run without a shell. */
export interface HookCommand {
  command: string;
  args?: string[];
}

const PLAIN_WORD = /^[\w./:@-]+$/;

function posixWord(word: string): string {
  return PLAIN_WORD.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** PowerShell takes typographic single quotes for plain ones, so those are doubled too. */
function powerShellWord(word: string): string {
  return PLAIN_WORD.test(word) ? word : `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`;
}

/** If Node goes missing, the command fails in a way that does not stop the agent. */
export function hookCommand(setup: HookSetup, home: Home): HookCommand {
  const { node, script } = findLauncher();
  const program = withSlashes(node);
  const args = [withSlashes(script), "hook", "--home", withSlashes(home.folder)];
  if (process.platform !== "win32") {
    const command = [program, ...args].map(posixWord).join(" ");
    return { command: setup.blocksOnFailure ? `${command} || exit 1` : command };
  }
  if (setup.takesArguments) return { command: program, args };
  // Without the ampersand, PowerShell takes a quoted path for a string and not for a program.
  return { command: `& ${[program, ...args].map(powerShellWord).join(" ")}` };
}

/** The program that a client starts for a hook with these settings. */
export function hookProcess(setup: HookSetup, settings: Fields): Required<HookCommand> {
  const command = text(settings.command) ?? "";
  if (setup.takesArguments && Array.isArray(settings.args))
    return { command, args: settings.args.map(String) };
  if (process.platform !== "win32") return { command: "/bin/sh", args: ["-c", command] };
  const bash = setup.prefersGitBash && settings.shell !== "powershell" ? findGitBash() : undefined;
  if (bash) return { command: bash, args: ["-c", command] };
  const powerShell = onPath("pwsh.exe") ?? "powershell.exe";
  return { command: powerShell, args: ["-NoProfile", "-NonInteractive", "-Command", command] };
}

/** The `bash` on the PATH may be that of WSL, so Git's is looked for beside Git. */
function findGitBash(): string | undefined {
  const git = onPath("git.exe");
  const places = [process.env.CLAUDE_CODE_GIT_BASH_PATH, git && join(git, "../../bin/bash.exe")];
  return places.find((path) => path && existsSync(path));
}

function onPath(program: string): string | undefined {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
}
