import type { OpenAI } from "openai";

export type Chunk = OpenAI.ChatCompletionChunk;

/** Assembles the first choice of a streamed chat completion. The OpenAI SDK's helper for this rejects streams
 *  without a role or an index, which other servers send. */
export class ChunkJoiner {
  readonly tool_calls: OpenAI.ChatCompletionMessageFunctionToolCall[] = [];
  content = "";
  finish_reason: OpenAI.ChatCompletion.Choice["finish_reason"] | undefined;
  usage: OpenAI.CompletionUsage | undefined;

  /** Returns the text that the chunk adds. */
  add(chunk: Chunk): string {
    const choice = chunk.choices?.find(({ index }) => !index);
    const text = choice?.delta?.content ?? "";
    this.usage = chunk.usage ?? this.usage;
    this.finish_reason = choice?.finish_reason ?? this.finish_reason;
    this.content += text;
    for (const { id, index, function: part } of choice?.delta?.tool_calls ?? []) {
      const calls = this.tool_calls;
      // Some servers give a call no id, and start it with its name alone.
      const isNew = id ? !calls.some((call) => call.id === id) : Boolean(part?.name) && index >= calls.length;
      if (isNew)
        calls.push({
          id: id || `call_${index}`,
          type: "function",
          function: { name: part?.name ?? "", arguments: "" },
        });
      const call = calls.find((candidate) => candidate.id === id) ?? calls[index] ?? calls.at(-1);
      if (call) call.function.arguments += part?.arguments ?? "";
    }
    return text;
  }
}
