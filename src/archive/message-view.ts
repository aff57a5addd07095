import type { Message, Role, ToolCall, Usage } from "../core/types.js";
import { formatTime, type Zone } from "../text/time.js";

/** A message as callers see it. Optional fields are left out when they have no value. */
export interface MessageView {
  id: string;
  role: Role;
  name?: string;
  timestamp: string;
  content: string;
  tool_calls?: ToolCall[];
  tool_call_id?: string;
  is_error?: boolean;
  untrusted?: boolean;
  model?: string;
  usage?: Usage;
  finish_reason?: string;
  /** True if the message is cut off here, and its remainder starts the next page. */
  continues?: boolean;
}

/** Returns a message's "body": its content followed by the arguments of its tool calls. A message that spans
 *  pages is cut at offsets in the body. Each call adds a line break, so that even a call with no arguments
 *  has an offset. */
export function messageBody(message: Message): string {
  return message.content + message.tool_calls.map((call) => `\n${call.function.arguments}`).join("");
}

/** Returns the part of a message from offset `start` to offset `end` in its body. Only the first part
 *  includes the model, the usage and the finish reason. */
export function viewMessage(message: Message, zone: Zone, start = 0, end = Infinity): MessageView {
  const { id, role, name, tool_call_id, is_error, trusted, model, usage, finish_reason } = message;
  const tool_calls: ToolCall[] = [];
  let offset = message.content.length;
  for (const call of message.tool_calls) {
    const from = offset + 1;
    offset = from + call.function.arguments.length;
    if (from > end || offset <= start) continue;
    const part = call.function.arguments.slice(Math.max(0, start - from), end - from);
    tool_calls.push({ ...call, function: { ...call.function, arguments: part } });
  }
  return {
    id,
    role,
    ...(name && { name }),
    timestamp: formatTime(message.timestamp, zone),
    content: message.content.slice(start, end),
    ...(tool_calls.length > 0 && { tool_calls }),
    ...(tool_call_id && { tool_call_id }),
    ...(is_error && { is_error }),
    ...(!trusted && { untrusted: true }),
    ...(start === 0 && {
      ...(model && { model }),
      ...(usage && { usage }),
      ...(finish_reason && { finish_reason }),
    }),
    ...(end < offset && { continues: true }),
  };
}

export function messageMarkdown(message: MessageView): string {
  const speaker = message.name ? `${message.name} (${message.role})` : message.role;
  const who = message.untrusted ? `${speaker} (untrusted)` : speaker;
  const answering = message.tool_call_id ? ` · result of ${message.tool_call_id}` : "";
  const calls = (message.tool_calls ?? []).map(
    ({ id, function: call }) =>
      `Calls \`${call.name}\` as ${id}:\n\n${call.arguments.replace(/^/gm, "    ")}`,
  );
  const heading = `### ${who} · ${message.timestamp} · ${message.id}${answering}`;
  const parts = [heading, message.content, ...calls];
  return `${parts.filter(Boolean).join("\n\n")}\n\n`;
}
