import { type Fields, text } from "../core/fields.js";
import { unique } from "../core/lists.js";
import type { ToolCall } from "../core/types.js";
import { parseArguments } from "../text/message-text.js";
import { readScript, type Script } from "./script.js";
import { shellEffects } from "./shell.js";

// The one place that knows what each agent calls its tools and their arguments.

export type ActionKind =
  /** Runs a shell command. */
  | "command"
  /** Waits for more output from a command that is still running. */
  | "poll"
  | "read"
  | "change"
  /** Hands work to a subagent, or waits for its report. */
  | "subagent"
  /** Puts a plan before the user. */
  | "plan"
  /** Asks the user something. */
  | "question"
  /** Searches or lists files. */
  | "search"
  /** Keeps the agent's own list of things to do. */
  | "todo"
  | "other";

/** What a tool call sets out to do. */
export interface Intent {
  kind: ActionKind;
  command?: string;
  /** Whether the command only shows files or the repository's state. */
  only_looks?: boolean;
  /** For a poll, the agent's id for the running command. */
  process?: string | undefined;
  /** What a plan proposes, or what a subagent is asked to do. */
  text?: string | undefined;
  read: string[];
  changed: string[];
}

/** The tools of Claude Code, Codex, Gemini CLI, OpenCode, Cursor, pi and OpenClaw, SWE-agent and ChatGPT, in
 *  lower case. */
const TOOL_NAMES: Record<Exclude<ActionKind, "other">, string> = {
  command: `bash powershell exec_command shell shell_command local_shell run_shell_command exec execute_bash
    container.exec run_terminal_cmd run_terminal_command_v2`,
  poll: "write_stdin",
  read: "read notebookread read_file read_many_files view_image readfile read_file_v2",
  change: `edit multiedit write notebookedit apply_patch replace write_file str_replace_editor
    str_replace_based_edit_tool strreplace applypatch delete editnotebook edit_file edit_file_v2 search_replace
    delete_file edit_notebook`,
  subagent: "task agent taskoutput wait_agent invoke_agent delegate_to_agent subagent task_v2",
  plan: "exitplanmode exit_plan_mode createplan create_plan",
  question: "askuserquestion request_user_input ask_user question askquestion ask_question",
  search: `grep glob ls find list_directory list_dir grep_files grep_search search_file_content toolsearch list rg
    semanticsearch codebase_search file_search glob_file_search ripgrep_raw_search list_dir_v2`,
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

/** A tool that is not known, or whose arguments are not what its name promises, is of the kind "other". */
export function readIntent(toolCall: ToolCall): Intent {
  const call = toolCall.function;
  const kind = KINDS.get(call.name.toLowerCase()) ?? "other";
  const plain: Intent = { kind: "other", read: [], changed: [] };
  if (kind === "other") return plain;

  const script = readScript(toolCall);
  if (script) return scriptIntent(script);
  // Codex gives a patch as free text.
  const input = parseArguments(call.arguments) ?? { input: call.arguments };
  switch (kind) {
    case "command":
      return commandIntent(input) ?? plain;
    case "poll":
      return {
        ...plain,
        kind,
        process: typeof input.session_id === "number" ? String(input.session_id) : text(input.session_id),
      };
    case "read":
    case "change": {
      const paths = [...namedPaths(input), ...patchedPaths(patchIn(input) ?? "")];
      if (paths.length === 0) return plain;
      const reads = kind === "read" || input.command === "view";
      return reads ? { kind: "read", read: paths, changed: [] } : { kind, read: [], changed: paths };
    }
    case "plan":
      return { ...plain, kind, text: text(input.plan) };
    case "subagent":
      return { ...plain, kind, text: text(input.description) };
    default:
      return { ...plain, kind };
  }
}

/** A script that runs several commands is one action, as a shell command with several parts is. */
function scriptIntent({ commands, patches, process }: Script): Intent {
  const patched = patchedPaths(patches);
  const running = commandIntent({ command: commands.join("\n") });
  if (running && patched.length > 0)
    return { ...running, only_looks: false, changed: unique([...patched, ...running.changed]) };
  if (running) return running;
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

/** Older releases of Codex give a list of words, mostly `bash -lc SCRIPT`. */
function commandLine(given: unknown): string | undefined {
  if (!Array.isArray(given)) return text(given);
  const words = given.flatMap((word) => text(word) ?? []);
  return words.length === 3 && /^-l?c$|^-Command$/.test(words[1] ?? "") ? words[2] : words.join(" ");
}

export function patchIn(input: Fields): string | undefined {
  return text(input.input) ?? text(input.patch) ?? text(input.patchText);
}

function namedPaths(input: Fields): string[] {
  return plausible(PATH_ARGUMENTS.flatMap((name) => input[name]).flatMap((path) => text(path) ?? []));
}

function patchedPaths(patch: string): string[] {
  return plausible([...patch.matchAll(PATCHED_FILE)].map(([, path = ""]) => path.trim()));
}

function plausible(paths: readonly string[]): string[] {
  return unique(paths.filter((path) => path !== "" && path.length <= MAX_PATH_CHARACTERS)).slice(
    0,
    MAX_PATHS,
  );
}
