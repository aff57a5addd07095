import { isFields } from "../core/fields.js";
import { isTooDeep } from "../core/nesting.js";
import type { NewMessage, ToolCall } from "../core/types.js";
import type { Span } from "./passages.js";

/** Returns a message's content followed by its tool calls. This is the text that is searched and
 *  summarized. */
export function messageText(message: Pick<NewMessage, "content" | "tool_calls">): string {
  if (message.tool_calls.length === 0) return message.content;
  return [message.content, ...message.tool_calls.map(callText)].filter(Boolean).join("\n");
}

/** Returns the span of each tool call within the message's `messageText`. */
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

/** Formats a tool call as `name(key: value)`. Strings are not escaped, so that commands and code read as
 *  typed. */
function callText({ function: call }: ToolCall): string {
  const fields = Object.entries(parseArguments(call.arguments) ?? { input: call.arguments });
  const shown = fields.map(
    ([key, value]) => `${key}: ${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
  return `${call.name}(${shown.join(", ")})`;
}

/** Returns every string in a JSON value, in order. */
export function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

/** Parses a tool call's arguments. Returns undefined if they are not a JSON object, or are nested too
 *  deeply. */
export function parseArguments(text: string): Record<string, unknown> | undefined {
  const value = parseJson(text || "{}");
  return isFields(value) && !isTooDeep(value) ? { ...value } : undefined;
}

/** Parses JSON, and returns undefined if the text is not valid JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Parses the JSON in a model's answer, which may have a code fence or prose around it. */
export function jsonIn(answer: string): unknown {
  const text = answer.replace(/^\s*<think>[\s\S]*?<\/think>/, "");
  const candidates = [text, /```\w*\n([\s\S]*?)```/.exec(text)?.[1], /[[{][\s\S]*[\]}]/.exec(text)?.[0]];
  return candidates.map((candidate) => parseJson(candidate ?? "")).find((value) => value !== undefined);
}

export function speaker(message: Pick<NewMessage, "role" | "name">): string {
  return message.name ?? message.role;
}

export function toolCall(id: string, name: unknown, input: unknown): ToolCall {
  const serialized = typeof input === "string" ? input : JSON.stringify(input ?? {});
  return { id, type: "function", function: { name: String(name ?? "unknown"), arguments: serialized } };
}
