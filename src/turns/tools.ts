import { type Fields, text } from "../core/fields.js";
import { unique } from "../core/lists.js";
import type { ToolCall } from "../core/types.js";
import { parseArguments } from "../text/message-text.js";
import { readScript, type Script } from "./script.js";
import { shellEffects } from "./shell.js";

// Maps the tool names and argument names of each coding agent to one common form, the `Intent`.

export type ActionKind =
  /** Runs a shell command. */
  | "command"
  /** Waits for more output from a command that is still running. */
  | "poll"
  | "read"
  | "change"
  /** Hands work to a subagent, or waits for its report. */
  | "subagent"
  /** Proposes a plan to the user. */
  | "plan"
  /** Asks the user something. */
  | "question"
  /** Searches or lists files. */
  | "search"
  /** Reads or updates the agent's to-do list. */
  | "todo"
  | "other";

/** What a tool call is meant to do, judging by its name and arguments alone. */
export interface Intent {
  kind: ActionKind;
  command?: string;
  /** Whether the command is read-only: it only shows files or the repository's state. */
  only_inspects?: boolean;
  /** For a poll, the agent's id for the running command. */
  process?: string | undefined;
  /** The text of a plan, or the description of a subagent's task. */
  text?: string | undefined;
  /** The paths of the files that the call reads. */
  read: string[];
  /** The paths of the files that the call changes. */
  changed: string[];
}

/** The tool names of Claude Code, Codex, Gemini CLI, OpenCode, Cursor, pi, OpenClaw, SWE-agent and ChatGPT,
 *  in lower case and separated by whitespace. */
const TOOL_NAMES: Record<Exclude<ActionKind, "other">, string> = {
  command: `bash powershell exec_command shell shell_command local_shell run_shell_command exec execute_bash
    container.exec run_terminal_cmd run_terminal_command_v2`,
  poll: "write_stdin",
  read: "read notebookread read_file read_many_files view_image readfile read_file_v2",
  change: `edit multiedit write notebookedit apply_patch replace write_file str_replace_editor
    str_replace_based_edit_tool strreplace applypatch delete editnotebook edit_file edit_file_v2
    search_replace delete_file edit_notebook`,
  subagent: "task agent taskoutput wait_agent invoke_agent delegate_to_agent subagent task_v2",
  plan: "exitplanmode exit_plan_mode createplan create_plan",
  question: "askuserquestion request_user_input ask_user question askquestion ask_question",
  search: `grep glob ls find list_directory list_dir grep_files grep_search search_file_content toolsearch
    list rg semanticsearch codebase_search file_search glob_file_search ripgrep_raw_search list_dir_v2`,
  todo: "todowrite update_plan write_todos taskcreate taskupdate tasklist todoread todo_write",
};

const KINDS = new Map(
  Object.entries(TOOL_NAMES).flatMap(([kind, names]) =>
    names.split(/\s+/).map((name) => [name, kind as ActionKind] as const),
  ),
);

const PATH_ARGUMENTS = [
  "file_path",
  "path",
  "absolute_path",
  "notebook_path",
  "paths",
  "include",
  "filePath",
  "target_file",
  "targetFile",
  "target_notebook",
  "relativeWorkspacePath",
];
const PATCHED_FILE = /^\*\*\* (?:(?:Add|Update|Delete) File|Move to): (.+)$/gm;
const MAX_PATH_CHARACTERS = 1000;
const MAX_PATHS = 1000;

/** Returns the intent of a tool call. Its kind is "other" if the tool is unknown or the expected arguments
 *  are missing. */
export function readIntent(toolCall: ToolCall): Intent {
  const call = toolCall.function;
  const kind = KINDS.get(call.name.toLowerCase()) ?? "other";
  const fallback: Intent = { kind: "other", read: [], changed: [] };
  if (kind === "other") return fallback;

  const script = readScript(toolCall);
  if (script) return scriptIntent(script);
  // Codex gives a patch as free text.
  const input = parseArguments(call.arguments) ?? { input: call.arguments };
  switch (kind) {
    case "command":
      return commandIntent(input) ?? fallback;
    case "poll":
      return {
        ...fallback,
        kind,
        process: typeof input.session_id === "number" ? String(input.session_id) : text(input.session_id),
      };
    case "read":
    case "change": {
      const paths = [...namedPaths(input), ...patchedPaths(patchIn(input) ?? "")];
      if (paths.length === 0) return fallback;
      const isRead = kind === "read" || input.command === "view";
      return isRead ? { kind: "read", read: paths, changed: [] } : { kind, read: [], changed: paths };
    }
    case "plan":
      return { ...fallback, kind, text: text(input.plan) };
    case "subagent":
      return { ...fallback, kind, text: text(input.description) };
    default:
      return { ...fallback, kind };
  }
}

/** Returns one intent for a whole script, even if the script runs several commands. */
function scriptIntent({ commands, patches, process }: Script): Intent {
  const patched = patchedPaths(patches);
  const shellIntent = commandIntent({ command: commands.join("\n") });
  if (shellIntent && patched.length > 0)
    return { ...shellIntent, only_inspects: false, changed: unique([...patched, ...shellIntent.changed]) };
  if (shellIntent) return shellIntent;
  if (patched.length > 0) return { kind: "change", read: [], changed: patched };
  return process
    ? { kind: "poll", process, read: [], changed: [] }
    : { kind: "other", read: [], changed: [] };
}

function commandIntent(input: Fields): Intent | undefined {
  const command = commandLine(input.command ?? input.cmd);
  if (!command) return undefined;
  const patched = /^\s*(?:cd \S+ && )?apply_patch\b/.test(command) ? patchedPaths(command) : [];
  if (patched.length > 0) return { kind: "change", read: [], changed: patched };
  return { kind: "command", command, ...shellEffects(command) };
}

/** Returns a command as one string. Older releases of Codex give a list of words, usually
 *  `bash -lc SCRIPT`. */
function commandLine(command: unknown): string | undefined {
  if (!Array.isArray(command)) return text(command);
  const words = command.flatMap((word) => text(word) ?? []);
  return words.length === 3 && /^-l?c$|^-Command$/.test(words[1] ?? "") ? words[2] : words.join(" ");
}

export function patchIn(input: Fields): string | undefined {
  return text(input.input) ?? text(input.patch) ?? text(input.patchText);
}

function namedPaths(input: Fields): string[] {
  return validPaths(PATH_ARGUMENTS.flatMap((name) => input[name]).flatMap((path) => text(path) ?? []));
}

function patchedPaths(patch: string): string[] {
  return validPaths([...patch.matchAll(PATCHED_FILE)].map(([, path = ""]) => path.trim()));
}

function validPaths(paths: readonly string[]): string[] {
  const valid = paths.filter((path) => path !== "" && path.length <= MAX_PATH_CHARACTERS);
  return unique(valid).slice(0, MAX_PATHS);
}
