import type { OpenAI } from "openai";

/** Puts a streamed chat completion's first choice together. The SDK's own helper for this refuses streams without a
 *  role or an index, which other servers send. */
export class ChunkJoiner {
  readonly tool_calls: OpenAI.ChatCompletionMessageFunctionToolCall[] = [];
  content = "";
  finish_reason: OpenAI.ChatCompletion.Choice["finish_reason"] | undefined;
  usage: OpenAI.CompletionUsage | undefined;

  /** Returns the text that the chunk adds. */
  add(chunk: OpenAI.ChatCompletionChunk): string {
    const choice = chunk.choices?.find(({ index }) => !index);
    const text = choice?.delta?.content ?? "";
    this.usage = chunk.usage ?? this.usage;
    this.finish_reason = choice?.finish_reason ?? this.finish_reason;
    this.content += text;
    for (const { id, index, function: part } of choice?.delta?.tool_calls ?? []) {
      const calls = this.tool_calls;
      if (id && !calls.some((call) => call.id === id))
        calls.push({ id, type: "function", function: { name: part?.name ?? "", arguments: "" } });
      const call = calls.find((each) => each.id === id) ?? calls[index] ?? calls.at(-1);
      if (call) call.function.arguments += part?.arguments ?? "";
    }
    return text;
  }
}
