import { groupConsecutive } from "../core/lists.js";
import type { MessageContent, Role, ToolCall } from "../core/types.js";
import { parseArguments } from "../text/message-text.js";

// Converts messages to the forms that the providers' APIs take.

export interface OpenAiMessage {
  role: Role;
  content: string;
  name?: string;
  tool_calls?: ToolCall[];
  tool_call_id?: string;
}

export type AnthropicBlock =
  | { type: "text"; text: string }
  | { type: "tool_use"; id: string; name: string; input: Record<string, unknown> }
  | { type: "tool_result"; tool_use_id: string; content: string; is_error?: boolean };

export interface AnthropicMessage {
  role: "user" | "assistant";
  content: AnthropicBlock[];
}

/** Returns a name with only the characters, and the length, that providers allow for a tool or a speaker. */
export function safeName(name: string): string {
  return name.replace(/[^\w-]/g, "_").slice(0, 64);
}

function withSafeName(call: ToolCall): ToolCall {
  return { ...call, function: { ...call.function, name: safeName(call.function.name) } };
}

export function toOpenAi({ role, content, name, tool_calls, tool_call_id }: MessageContent): OpenAiMessage {
  return {
    role,
    content,
    ...(name && role !== "tool" && { name: safeName(name) }),
    ...(tool_calls.length > 0 && { tool_calls: tool_calls.map(withSafeName) }),
    ...(role === "tool" && tool_call_id && { tool_call_id }),
  };
}

/** Converts messages to Anthropic's form, in which roles alternate, the user comes first, and no text is
 *  empty. */
export function toAnthropic(messages: readonly MessageContent[]): AnthropicMessage[] {
  const entries = messages.flatMap((message) =>
    toBlocks(message).map((block) => ({
      role: message.role === "assistant" ? ("assistant" as const) : ("user" as const),
      block,
    })),
  );
  if (entries[0]?.role === "assistant")
    entries.unshift({ role: "user", block: { type: "text", text: "[Start of the conversation]" } });
  return groupConsecutive(entries, ({ role }) => role).map((run) => ({
    role: run[0].role,
    content: run.map(({ block }) => block),
  }));
}

function toBlocks({ role, content, tool_calls, tool_call_id, is_error }: MessageContent): AnthropicBlock[] {
  if (role === "tool") {
    const result = { type: "tool_result" as const, tool_use_id: tool_call_id ?? "", content };
    // Anthropic rejects an error result with empty content.
    return [
      is_error ? { ...result, content: /\S/.test(content) ? content : "[No output]", is_error } : result,
    ];
  }
  const text = role === "system" ? `[System message]\n${content}` : content;
  return [
    ...(/\S/.test(content) ? [{ type: "text" as const, text }] : []),
    ...tool_calls.map(({ id, function: call }) => ({
      type: "tool_use" as const,
      id,
      name: safeName(call.name),
      input: parseArguments(call.arguments) ?? { input: call.arguments },
    })),
  ];
}
