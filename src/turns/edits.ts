import { type Fields, list, text } from "../core/fields.js";
import type { ToolCall } from "../core/types.js";
import { parseArguments } from "../text/message-text.js";
import { readScript, STRING_LITERAL, stringValue } from "./script.js";
import { patchIn, readIntent } from "./tools.js";

// Reads the arguments of a tool call to find the text that the call removes from a file and the text that it
// adds.

/** A part of a file, before and after an edit. */
export interface Hunk {
  before: string;
  after: string;
  /** The line that a patch gives to locate the hunk, such as a function's signature. */
  heading?: string;
}

export interface FileEdit {
  path: string;
  /** A `write` gives the file's whole new content, and does not say what the file held before. */
  kind: "edit" | "write" | "delete";
  moved_to?: string;
  hunks: Hunk[];
}

/** Each agent has its own names for these arguments. Claude Code, Gemini CLI and Cursor use `old_string`, pi
 *  uses `oldText`, OpenCode uses `oldString`, and the tool `str_replace_editor` uses `old_str`. */
const OLD_TEXT = ["old_string", "oldText", "oldString", "old_str"];
const NEW_TEXT = ["new_string", "newText", "newString", "new_str", "insert_text", "new_source"];
const WHOLE_TEXT = ["content", "contents", "file_text"];
const DELETING_TOOL = /^delete(?:_file)?$/i;

const PATCH_START = "*** Begin Patch";
const PATCH_END = "*** End Patch";
const FILE_HEADER = /^\*\*\* (Add|Update|Delete) File: (.+)/;
const MOVE_HEADER = /^\*\*\* Move to: (.+)/;
const EDIT_KINDS: Record<string, FileEdit["kind"]> = { Add: "write", Delete: "delete" };
const SCRIPT_STRING = new RegExp(String.raw`(String\.raw)?(${STRING_LITERAL})`, "g");

/** Returns the edits that a tool call asks for. Only the call's result says whether they were made. */
export function readEdits(call: ToolCall): FileEdit[] {
  const source = call.function.arguments;
  if (readScript(call)) return source.includes("apply_patch") ? readPatches(scriptPatches(source)) : [];

  const { kind, changed } = readIntent(call);
  if (kind !== "change" && kind !== "command") return [];
  // Codex gives a patch as free text.
  const input = parseArguments(source) ?? { input: source };
  const words = [input.command ?? input.cmd].flat();
  const command = words.flatMap((word) => text(word) ?? []).join("\n");
  if (/\bapply_patch\b/.test(command)) return readPatches(command);
  if (kind === "command") return [];

  const patch = patchIn(input);
  if (patch) return readPatches(patch);
  const [path] = changed;
  if (!path) return [];
  return DELETING_TOOL.test(call.function.name)
    ? [{ path, kind: "delete", hunks: [] }]
    : editsInArguments(path, input);
}

function editsInArguments(path: string, input: Fields): FileEdit[] {
  const fileContent = firstString(input, WHOLE_TEXT);
  if (fileContent !== undefined)
    return [{ path, kind: "write", hunks: [{ before: "", after: fileContent }] }];
  const hunks = [input, ...list(input.edits)]
    .map((edit) => ({ before: firstString(edit, OLD_TEXT) ?? "", after: firstString(edit, NEW_TEXT) ?? "" }))
    .filter(({ before, after }) => before !== "" || after !== "");
  return hunks.length > 0 ? [{ path, kind: "edit", hunks }] : [];
}

function firstString(input: Fields, names: readonly string[]): string | undefined {
  return names.map((name) => input[name]).find((value) => typeof value === "string");
}

/** Returns the patches in the string literals of a script. One patch may be split over several literals. */
function scriptPatches(source: string): string {
  const pieces: string[] = [];
  let inPatch = false;
  for (const [, isRaw, literal = ""] of source.matchAll(SCRIPT_STRING)) {
    const value = isRaw ? literal.slice(1, -1) : stringValue(literal);
    inPatch ||= value.includes(PATCH_START);
    if (inPatch) pieces.push(value.replace(/\n$/, ""));
    if (value.trimEnd().endsWith(PATCH_END)) inPatch = false;
  }
  return pieces.join("\n");
}

/** Parses Codex's patch format. Text around the patches, such as a shell command, is ignored. */
function readPatches(source: string): FileEdit[] {
  const edits: FileEdit[] = [];
  let edit: FileEdit | undefined;
  for (const line of source.trimEnd().split(/\r?\n/)) {
    const [, verb = "", path] = FILE_HEADER.exec(line) ?? [];
    if (path) {
      edit = { path: path.trim(), kind: EDIT_KINDS[verb] ?? "edit", hunks: [] };
      edits.push(edit);
    } else if (line.startsWith(PATCH_END)) {
      edit = undefined;
    } else if (edit) {
      addPatchLine(edit, line);
    }
  }
  return edits;
}

function addPatchLine(edit: FileEdit, line: string): void {
  const destination = MOVE_HEADER.exec(line)?.[1];
  if (destination) edit.moved_to = destination.trim();
  if (line.startsWith("@@")) {
    const heading = line.slice(2).trim();
    edit.hunks.push({ before: "", after: "", ...(heading && { heading }) });
  }
  // Models often leave out the space that marks an empty line as unchanged.
  const sign = line[0] ?? " ";
  if (!" +-".includes(sign)) return;

  // The first hunk needs no "@@" line.
  const hunk = edit.hunks.at(-1) ?? { before: "", after: "" };
  if (edit.hunks.length === 0) edit.hunks.push(hunk);
  if (sign !== "+") hunk.before += `${line.slice(1)}\n`;
  if (sign !== "-") hunk.after += `${line.slice(1)}\n`;
}
