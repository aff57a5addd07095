import { isFields } from "../core/fields.js";
import { isTooDeep } from "../core/nesting.js";
import type { NewMessage, ToolCall } from "../core/types.js";
import type { Span } from "./passages.js";

/** All that a message says, its tool calls included, as it is searched and summarized. */
export function messageText(message: Pick<NewMessage, "content" | "tool_calls">): string {
  if (message.tool_calls.length === 0) return message.content;
  return [message.content, ...message.tool_calls.map(callText)].filter(Boolean).join("\n");
}

/** Where each of a message's calls is in its text. */
export function callSpans(
  message: Pick<NewMessage, "content" | "tool_calls">,
): (Span & { call: ToolCall })[] {
  let start = message.content ? message.content.length + 1 : 0;
  return message.tool_calls.map((call) => {
    const span = { call, start, end: start + callText(call).length };
    start = span.end + 1;
    return span;
  });
}

/** Arguments are shown unescaped, so that a command or a file's lines read as they were typed. */
function callText({ function: call }: ToolCall): string {
  const fields = Object.entries(parseArguments(call.arguments) ?? { input: call.arguments });
  const shown = fields.map(
    ([key, value]) => `${key}: ${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
  return `${call.name}(${shown.join(", ")})`;
}

/** Every string in a value of JSON, in order. */
export function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

/** A call's arguments as an object, or undefined where the model wrote something else. */
export function parseArguments(text: string): Record<string, unknown> | undefined {
  const value = parseJson(text || "{}");
  return isFields(value) && !isTooDeep(value) ? { ...value } : undefined;
}

/** The value that a text spells in JSON, or undefined if it is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The JSON in a model's answer, which may have a fence or words around it. */
export function jsonIn(answer: string): unknown {
  const text = answer.replace(/^\s*<think>[\s\S]*?<\/think>/, "");
  const candidates = [text, /```\w*\n([\s\S]*?)```/.exec(text)?.[1], /[[{][\s\S]*[\]}]/.exec(text)?.[0]];
  return candidates.map((it) => parseJson(it ?? "")).find((value) => value !== undefined);
}

export function speaker(message: Pick<NewMessage, "role" | "name">): string {
  return message.name ?? message.role;
}

export function toolCall(id: string, name: unknown, input: unknown): ToolCall {
  const written = typeof input === "string" ? input : JSON.stringify(input ?? {});
  return { id, type: "function", function: { name: String(name ?? "unknown"), arguments: written } };
}
