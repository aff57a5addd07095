import type { Message } from "../core/types.js";
import { readUsage, type TokenCounts } from "../llm/usage.js";

export interface ToolTiming {
  name: string;
  /** The calls that have a result. */
  calls: number;
  errors: number;
  total_milliseconds: number;
  longest_milliseconds: number;
}

export interface ConversationUsage extends TokenCounts {
  /** The calls of a model that were recorded with their usage. */
  calls: number;
  /** The tool that took the most time comes first. */
  tools: ToolTiming[];
}

/** Adds up a conversation's messages. A tool's time runs from the message before its result, so that calls which
 *  were made together and run in turn are not counted twice. */
export async function totalUsage(messages: AsyncIterable<Message> | Message[]): Promise<ConversationUsage> {
  const total = { calls: 0, input_tokens: 0, output_tokens: 0 };
  const timings = new Map<string, ToolTiming>();
  const toolNames = new Map<string | null, string>();
  let previousTime = 0;
  for await (const { usage, tool_calls, tool_call_id, is_error, timestamp } of messages) {
    if (usage) {
      const { input_tokens, output_tokens } = readUsage(usage);
      total.calls += 1;
      total.input_tokens += input_tokens;
      total.output_tokens += output_tokens;
    }
    for (const call of tool_calls) toolNames.set(call.id, call.function.name);
    const name = toolNames.get(tool_call_id);
    if (name !== undefined) {
      const milliseconds = Math.max(0, timestamp - previousTime);
      const timing = timings.get(name) ?? unused(name);
      timing.calls += 1;
      timing.errors += Number(is_error);
      timing.total_milliseconds += milliseconds;
      timing.longest_milliseconds = Math.max(timing.longest_milliseconds, milliseconds);
      timings.set(name, timing);
    }
    previousTime = timestamp;
  }
  const tools = [...timings.values()].sort((a, b) => b.total_milliseconds - a.total_milliseconds);
  return { ...total, tools };
}

function unused(name: string): ToolTiming {
  return { name, calls: 0, errors: 0, total_milliseconds: 0, longest_milliseconds: 0 };
}
