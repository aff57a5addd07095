import type { ToolCall } from "../core/types.js";
import { parseJson } from "../text/message-text.js";

// In Codex's code mode the model has one tool, `exec`, and calls the other tools from the JavaScript that it
// passes to `exec`. This file reads the literals in such a script without running it, so computed values are
// missed.

export interface Script {
  /** The names of the tools that the script calls. */
  tools: string[];
  commands: string[];
  /** If the script applies a patch, this is the script's source with its line breaks unescaped. Otherwise
   *  this is empty. */
  patches: string;
  /** The id of the running command that the script waits for. */
  process: string | undefined;
}

const TOOL_USE = /\btools\.(\w+)\s*\(/g;
/** The pattern of a JavaScript string in double quotes, single quotes or backticks (`\x60`). */
export const STRING_LITERAL = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\x60(?:[^\x60\\]|\\[\s\S])*\x60`;
const COMMAND = new RegExp(String.raw`\b(?:cmd|command)["']?\s*:\s*(${STRING_LITERAL})`, "g");
/** Only this many characters of a script are searched for commands. */
const MAX_CHARACTERS = 50_000;

/** Parses a call of `exec` in code mode. Returns undefined for any other call. */
export function readScript({ function: call }: ToolCall): Script | undefined {
  if (call.name !== "exec" || call.arguments.startsWith("{")) return undefined;
  const source = call.arguments;
  const tools = [...source.matchAll(TOOL_USE)].map(([, name = ""]) => name);
  if (tools.length === 0) return undefined;
  const runsCommands = tools.includes("exec_command") || tools.includes("shell_command");
  const commands = runsCommands ? [...source.slice(0, MAX_CHARACTERS).matchAll(COMMAND)] : [];
  return {
    tools,
    commands: commands.map(([, literal = ""]) => stringValue(literal)),
    patches: tools.includes("apply_patch") ? source.replaceAll("\\n", "\n") : "",
    process: tools.includes("write_stdin") ? /\bsession_id["']?\s*:\s*(\d+)/.exec(source)?.[1] : undefined,
  };
}

/** Returns the value of a JavaScript string literal, which is given with its quotes. */
export function stringValue(literal: string): string {
  const json = parseJson(literal);
  if (typeof json === "string") return json;
  return literal
    .slice(1, -1)
    .replace(/\\([\s\S])/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped));
}
