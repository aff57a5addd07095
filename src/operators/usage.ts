import type { Message } from "../core/types.js";
import { readUsage, type TokenCounts } from "../llm/usage.js";

/** How often one tool was called in a conversation, and how long it took. */
export interface ToolTiming {
  name: string;
  /** The number of calls that have a result. */
  calls: number;
  errors: number;
  total_milliseconds: number;
  longest_milliseconds: number;
}

/** The totals that `Conversation.usage` returns. */
export interface ConversationUsage extends TokenCounts {
  /** The number of model calls whose token usage was recorded. */
  calls: number;
  /** The tools, sorted by their total time, longest first. */
  tools: ToolTiming[];
}

/** Adds up the tokens and tool times of a conversation's messages. A tool's time is measured from the message
 *  just before its result. That way, no time is counted twice when one message makes several calls that run
 *  one after another. */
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
      const timing = timings.get(name) ?? emptyTiming(name);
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

function emptyTiming(name: string): ToolTiming {
  return { name, calls: 0, errors: 0, total_milliseconds: 0, longest_milliseconds: 0 };
}
