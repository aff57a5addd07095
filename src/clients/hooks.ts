import { type Fields, fields, text } from "../core/fields.js";
import type { HookCommand } from "./hook-command.js";
import type { SettingsFile } from "./settings-file.js";

/** An event at which a client runs `carryover hook`. */
export interface HookEvent {
  name: string;
  /** Narrows the event, in the client's own syntax: for a tool's event, to the tools of that name. */
  matcher?: string;
  /** Whether conversations go unrecorded without it. `doctor` fails when such an event has no hook, and only
   *  mentions the others, so that what an earlier release installed still passes. */
  records?: boolean;
  /** What is lost without it otherwise, in words that follow "so". */
  loss?: string;
}

/** The hooks that Carryover gives a client. All three clients list hooks in the same shape. */
export interface HookSetup {
  /** Each event is listed once. */
  events: readonly HookEvent[];
  /** What each hook has besides its type and its command. */
  options: Fields;
  /** Whether a hook can be a program with `args`, which needs no shell. On Windows it then is. */
  takesArguments?: boolean;
  /** Whether, on Windows, the client runs a command in Git Bash if there is one. Otherwise it uses PowerShell. */
  prefersGitBash?: boolean;
  /** Whether the client refuses the user's prompt when a hook exits with any code above 1. */
  blocksOnFailure?: boolean;
}

/** One of Carryover's hooks in a client's settings, and its place among the user's own. */
export interface FoundHook {
  /** With its arguments, if it has them apart. */
  command: string;
  settings: Fields;
  matcher: string | undefined;
  group: number;
  index: number;
  /** Whether its group has no other hook. */
  alone: boolean;
}

const TIMEOUT_SECONDS = 10;
const OWN_COMMAND = /cli[\\/]main\.js'? hook --home |\bcarryover hook\b/;

const BRIEFING_LOSS = "it gets no briefing";
// A server stops with its client, which in a headless run is at once.
const LAST_TURN_LOSS = "the last turn of a short run is recorded only when a server next runs";

export const CLAUDE_CODE_HOOKS: HookSetup = {
  // A turn that was interrupted has no Stop, so the next prompt and the session's end record too.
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
  // Codex sends SessionStart after a compaction too.
  events: [
    { name: "SessionStart", loss: BRIEFING_LOSS },
    { name: "Stop", loss: LAST_TURN_LOSS },
  ],
  options: { timeout: TIMEOUT_SECONDS },
};

export const GEMINI_HOOKS: HookSetup = {
  // Gemini CLI has a SessionStart, but puts its context before the text of --prompt. That prompt is then no
  // slash command any more, and --resume drops it. BeforeAgent's context goes after the prompt.
  events: [
    { name: "BeforeAgent", loss: BRIEFING_LOSS },
    { name: "AfterAgent", loss: LAST_TURN_LOSS },
  ],
  // Gemini CLI counts in milliseconds, and shows the name while the hook runs.
  options: { name: "carryover", timeout: TIMEOUT_SECONDS * 1000 },
  blocksOnFailure: true,
};

/** What is added to an event's list in the client's settings. */
export function hookGroup(setup: HookSetup, { matcher }: HookEvent, command: HookCommand): Fields {
  return { ...(matcher && { matcher }), hooks: [{ type: "command", ...command, ...setup.options }] };
}

/** An item that is no object still counts, so that each index is the one in the file. */
function items(value: unknown): Fields[] {
  return Array.isArray(value) ? value.map(fields) : [];
}

export function findHooks(file: SettingsFile, event: HookEvent): FoundHook[] {
  return items(file.get(["hooks", event.name])).flatMap(({ hooks, matcher }, group) =>
    items(hooks).flatMap((settings, index, all) => {
      const command = [settings.command, settings.args ?? []].flat().join(" ");
      if (!OWN_COMMAND.test(command)) return [];
      return [{ command, settings, matcher: text(matcher), group, index, alone: all.length === 1 }];
    }),
  );
}

export function eventsWithoutHook(file: SettingsFile, setup: HookSetup): HookEvent[] {
  return setup.events.filter((event) => findHooks(file, event).length === 0);
}

/** Leaves each event with one hook of Carryover's, which runs `command`. A hook that is there stays in its
 *  place, because Codex remembers by their places which of the user's hooks are trusted. */
export function addHooks(file: SettingsFile, setup: HookSetup, command: HookCommand): void {
  for (const event of setup.events) {
    const path = ["hooks", event.name];
    const found = findHooks(file, event);
    const [first] = found;
    if (first && (event.matcher === undefined || event.matcher === first.matcher)) {
      removeFound(file, event, found.slice(1));
      const place = [...path, first.group, "hooks", first.index];
      file.set([...place, "command"], command.command);
      file.set([...place, "args"], command.args);
    } else {
      removeFound(file, event, found);
      file.set([...path, items(file.get(path)).length], hookGroup(setup, event, command));
    }
  }
}

export function removeHooks(file: SettingsFile, setup: HookSetup): void {
  for (const event of setup.events) removeFound(file, event, findHooks(file, event));
}

/** The last is removed first, so that the places of the others stay true. */
function removeFound(file: SettingsFile, event: HookEvent, found: readonly FoundHook[]): void {
  for (const { group, index, alone } of found.toReversed()) {
    const path = ["hooks", event.name, group];
    file.set(alone ? path : [...path, "hooks", index], undefined);
  }
}
