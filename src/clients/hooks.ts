import { type Fields, fields, text } from "../core/fields.js";
import type { HookCommand } from "./hook-command.js";
import type { SettingsFile } from "./settings-file.js";

/** An event at which a client runs `carryover hook`. */
export interface HookEvent {
  name: string;
  /** A filter in the client's own syntax. For a tool event, it is the name of the tool. */
  matcher?: string;
  /** Whether conversations go unrecorded without a hook for this event. `doctor` fails if such a hook is
   *  missing. Any other missing hook gets only a note, so that an installation by an earlier release still
   *  passes. */
  records?: boolean;
  /** For an event without `records`: what the user loses without the hook. The text follows the word "so" in
   *  a message, as in "so it gets no briefing". */
  loss?: string;
}

/** The hooks that Carryover installs into a client. Claude Code, Codex and Gemini CLI list hooks in the same
 *  shape. */
export interface HookSetup {
  /** The events that get a hook. No event may be listed twice. */
  events: readonly HookEvent[];
  /** The settings that each hook has besides its type and its command. */
  options: Fields;
  /** Whether the client accepts a program with `args`, which needs no shell. That form is used on Windows. */
  takesArguments?: boolean;
  /** Whether, on Windows, the client runs a command in Git Bash if there is one. Otherwise it uses
   *  PowerShell. */
  prefersGitBash?: boolean;
  /** Whether the client refuses the user's prompt when a hook exits with any code above 1. */
  blocksOnFailure?: boolean;
}

/** One of Carryover's hooks in a client's settings. The settings list groups of hooks for each event. */
export interface FoundHook {
  /** The command line, including any separate `args`. */
  command: string;
  settings: Fields;
  matcher: string | undefined;
  /** The index of the hook's group in the event's list. */
  group: number;
  /** The index of the hook within its group. */
  index: number;
  /** Whether this is the only hook in its group. */
  isAlone: boolean;
}

const TIMEOUT_SECONDS = 10;
/** Matches the command of a Carryover hook: "…/cli/main.js hook --home …" or "carryover hook". */
const CARRYOVER_HOOK_COMMAND = /cli[\\/]main\.js'? hook --home |\bcarryover hook\b/;

const BRIEFING_LOSS = "it gets no briefing";
// A server stops when its client exits, which in a headless run is right after the last turn.
const LAST_TURN_LOSS = "the last turn of a short run is recorded only when a server next runs";

export const CLAUDE_CODE_HOOKS: HookSetup = {
  // An interrupted turn sends no Stop event, so turns are also recorded at the next prompt and at the end of
  // the session.
  events: [
    { name: "SessionStart", records: true },
    { name: "UserPromptSubmit", records: true },
    { name: "Stop", records: true },
    { name: "SubagentStop", records: true },
    { name: "PreCompact", records: true },
    { name: "SessionEnd", records: true },
    { name: "PostToolUseFailure", matcher: "Bash", loss: "capture.known_errors has no effect" },
  ],
  options: { timeout: TIMEOUT_SECONDS },
  takesArguments: true,
  prefersGitBash: true,
};

export const CODEX_HOOKS: HookSetup = {
  // Compaction needs no hook of its own, because Codex sends SessionStart after a compaction too.
  events: [
    { name: "SessionStart", loss: BRIEFING_LOSS },
    { name: "Stop", loss: LAST_TURN_LOSS },
  ],
  options: { timeout: TIMEOUT_SECONDS },
};

export const GEMINI_HOOKS: HookSetup = {
  // Gemini CLI's SessionStart event is not used, because it puts the hook's context before the text of
  // --prompt. A slash command in that prompt then stops working, and --resume drops the prompt. The context
  // of BeforeAgent goes after the prompt.
  events: [
    { name: "BeforeAgent", loss: BRIEFING_LOSS },
    { name: "AfterAgent", loss: LAST_TURN_LOSS },
  ],
  // Gemini CLI counts in milliseconds, and shows the name while the hook runs.
  options: { name: "carryover", timeout: TIMEOUT_SECONDS * 1000 },
  blocksOnFailure: true,
};

/** Returns the group that is added to an event's list in the client's settings. */
export function hookGroup(setup: HookSetup, { matcher }: HookEvent, command: HookCommand): Fields {
  return { ...(matcher && { matcher }), hooks: [{ type: "command", ...command, ...setup.options }] };
}

/** Returns the items of a list. An item that is not an object becomes an empty one, so that indexes match the
 *  file. */
function itemsOf(value: unknown): Fields[] {
  return Array.isArray(value) ? value.map(fields) : [];
}

export function findHooks(file: SettingsFile, event: HookEvent): FoundHook[] {
  return itemsOf(file.get(["hooks", event.name])).flatMap(({ hooks, matcher }, group) =>
    itemsOf(hooks).flatMap((settings, index, groupHooks) => {
      const command = [settings.command, settings.args ?? []].flat().join(" ");
      if (!CARRYOVER_HOOK_COMMAND.test(command)) return [];
      return [{ command, settings, matcher: text(matcher), group, index, isAlone: groupHooks.length === 1 }];
    }),
  );
}

export function eventsWithoutHook(file: SettingsFile, setup: HookSetup): HookEvent[] {
  return setup.events.filter((event) => findHooks(file, event).length === 0);
}

/** Ensures that each event has exactly one Carryover hook, which runs `command`. An existing hook is updated
 *  in place, because Codex remembers which hooks are trusted by their positions. */
export function addHooks(file: SettingsFile, setup: HookSetup, command: HookCommand): void {
  for (const event of setup.events) {
    const path = ["hooks", event.name];
    const found = findHooks(file, event);
    const [first] = found;
    if (first && (event.matcher === undefined || event.matcher === first.matcher)) {
      removeFound(file, event, found.slice(1));
      const hookPath = [...path, first.group, "hooks", first.index];
      file.set([...hookPath, "command"], command.command);
      file.set([...hookPath, "args"], command.args);
    } else {
      removeFound(file, event, found);
      file.set([...path, itemsOf(file.get(path)).length], hookGroup(setup, event, command));
    }
  }
}

export function removeHooks(file: SettingsFile, setup: HookSetup): void {
  for (const event of setup.events) removeFound(file, event, findHooks(file, event));
}

/** Removes hooks from last to first, so that the indexes of the remaining hooks stay valid. */
function removeFound(file: SettingsFile, event: HookEvent, found: readonly FoundHook[]): void {
  for (const { group, index, isAlone } of found.toReversed()) {
    const path = ["hooks", event.name, group];
    file.set(isAlone ? path : [...path, "hooks", index], undefined);
  }
}
