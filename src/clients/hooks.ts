import { list, text } from "../core/fields.js";
import type { Home } from "../core/home.js";
import { MAIN } from "../core/package.js";
import type { SettingsFile } from "./settings-file.js";

/** A turn that was interrupted has no Stop, so the next prompt and the session's end record too. */
export const HOOK_EVENTS = [
  "SessionStart",
  "UserPromptSubmit",
  "Stop",
  "SubagentStop",
  "PreCompact",
  "SessionEnd",
];

const OURS = /cli\/main\.js'? hook --home |\bcarryover hook\b/;
const TIMEOUT_SECONDS = 10;

/** Claude Code runs hooks in a POSIX shell, on Windows too. Should Node itself go missing, the shell's
 *  failure is no exit code 2, and so blocks nothing. */
export function hookCommand(home: Home): string {
  const quoted = (word: string): string =>
    /^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
  const slashed = (word: string): string =>
    process.platform === "win32" ? word.replaceAll("\\", "/") : word;
  return [process.execPath, MAIN, "hook", "--home", home.folder].map(slashed).map(quoted).join(" ");
}

export function hookGroup(command: string): object {
  return { hooks: [{ type: "command", command, timeout: TIMEOUT_SECONDS }] };
}

/** Carryover's hooks for an event: each one's command, and its place among the user's own. */
export function findHooks(
  file: SettingsFile,
  event: string,
): { command: string; group: number; index: number; alone: boolean }[] {
  return list(file.get(["hooks", event])).flatMap(({ hooks }, group) =>
    list(hooks).flatMap((hook, index, all) => {
      const command = text(hook.command) ?? "";
      return OURS.test(command) ? [{ command, group, index, alone: all.length === 1 }] : [];
    }),
  );
}

/** Leaves each event with one hook that runs `command`, or without a command with none of Carryover's. */
export function setHooks(file: SettingsFile, command: string | undefined): void {
  for (const event of HOOK_EVENTS) {
    const found = findHooks(file, event);
    if (found.length === 1 && found[0]?.command === command) continue;
    for (const { group, index, alone } of found.reverse())
      file.set(["hooks", event, group, ...(alone ? [] : ["hooks", index])], undefined);
    const groups = file.get(["hooks", event]);
    if (command) file.set(["hooks", event, Array.isArray(groups) ? groups.length : 0], hookGroup(command));
  }
}
