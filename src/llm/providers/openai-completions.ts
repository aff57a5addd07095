import type { OpenAI } from "openai";
import { textMessage } from "../../core/types.js";
import type { ChatAnswer, ChatRequest, Connection } from "../chat.js";
import { ChunkJoiner } from "../chunks.js";
import { toOpenAi } from "../messages.js";
import { ReasoningFilter, withoutReasoning } from "../think-tags.js";

/** Makes one call to the Chat Completions API. */
export async function complete(
  client: OpenAI,
  request: ChatRequest,
  { model, signal }: Connection,
): Promise<ChatAnswer> {
  const { system, messages, tools = [], max_tokens, temperature, onText } = request;
  const body = {
    model,
    messages: [...(system ? [textMessage("system", system)] : []), ...messages].map(
      toOpenAi,
    ) as OpenAI.ChatCompletionMessageParam[],
    // OpenAI's reasoning models reject `max_tokens`, and many other servers do not know
    // `max_completion_tokens`.
    ...(/^(?:gpt-[5-9]|o\d)/.test(model) ? { max_completion_tokens: max_tokens } : { max_tokens }),
    ...(temperature !== undefined && { temperature }),
    ...(tools.length > 0 && { tools: tools.map((tool) => ({ type: "function" as const, function: tool })) }),
  };
  const { choices, usage, system_fingerprint } = await (onText
    ? collectStream(
        await client.chat.completions.create(
          { ...body, stream: true, stream_options: { include_usage: true } },
          { signal },
        ),
        onText,
      )
    : client.chat.completions.create(body, { signal }));
  const [choice] = choices;
  if (!choice) throw new Error("its answer was broken off");
  return {
    content: withoutReasoning(choice.message.content ?? ""),
    tool_calls: (choice.message.tool_calls ?? []).flatMap((call) =>
      "function" in call ? { id: call.id, type: "function", function: call.function } : [],
    ),
    finish_reason: choice.finish_reason,
    whole: !["length", "content_filter"].includes(choice.finish_reason),
    usage: usage ? { ...usage } : null,
    input_tokens: usage?.prompt_tokens,
    output_tokens: usage?.completion_tokens,
    fingerprint: system_fingerprint,
  };
}

async function collectStream(
  chunks: AsyncIterable<OpenAI.ChatCompletionChunk>,
  onText: (text: string) => void,
): Promise<{
  choices: Pick<OpenAI.ChatCompletion.Choice, "message" | "finish_reason">[];
  usage: OpenAI.CompletionUsage | undefined;
  system_fingerprint: string | undefined;
}> {
  const joiner = new ChunkJoiner();
  const filter = new ReasoningFilter();
  let system_fingerprint: string | undefined;
  for await (const chunk of chunks) {
    system_fingerprint ??= chunk.system_fingerprint;
    onText(filter.add(joiner.add(chunk)));
  }
  onText(filter.end());
  const { content, tool_calls, finish_reason, usage } = joiner;
  const message = { role: "assistant" as const, refusal: null, content, tool_calls };
  return { choices: finish_reason ? [{ message, finish_reason }] : [], usage, system_fingerprint };
}
