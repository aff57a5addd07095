import type { ToolCall } from "../core/types.js";
import { parseJson } from "../text/message-text.js";

// In Codex's code mode the model has one tool, `exec`, and calls the others from the JavaScript that it gives
// that tool. The script is not run here. What it spells out is read, and what it computes is missed.

export interface Script {
  /** The names of the tools that it calls. */
  tools: string[];
  commands: string[];
  /** The patches in it, one after another. */
  patches: string;
  /** The running command that it waits for. */
  process: string | undefined;
}

const TOOL_USE = /\btools\.(\w+)\s*\(/g;
export const STRING = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\x60(?:[^\x60\\]|\\[\s\S])*\x60`;
const COMMAND = new RegExp(String.raw`\b(?:cmd|command)["']?\s*:\s*(${STRING})`, "g");
/** Commands are looked for in this much of a script. */
const MAX_CHARACTERS = 50_000;

/** Undefined for a call that is no such script. */
export function readScript({ function: call }: ToolCall): Script | undefined {
  if (call.name !== "exec" || call.arguments.startsWith("{")) return undefined;
  const source = call.arguments;
  const tools = [...source.matchAll(TOOL_USE)].map(([, name = ""]) => name);
  if (tools.length === 0) return undefined;
  const runs = tools.includes("exec_command") || tools.includes("shell_command");
  const commands = runs ? [...source.slice(0, MAX_CHARACTERS).matchAll(COMMAND)] : [];
  return {
    tools,
    commands: commands.map(([, literal = ""]) => stringValue(literal)),
    patches: tools.includes("apply_patch") ? source.replaceAll("\\n", "\n") : "",
    process: tools.includes("write_stdin") ? /\bsession_id["']?\s*:\s*(\d+)/.exec(source)?.[1] : undefined,
  };
}

export function stringValue(literal: string): string {
  const json = parseJson(literal);
  if (typeof json === "string") return json;
  return literal
    .slice(1, -1)
    .replace(/\\([\s\S])/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped));
}
