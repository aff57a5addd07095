import type { OpenAI } from "openai";
import type { MessageContent } from "../../core/types.js";
import type { ChatAnswer, ChatRequest, Connection, Originals } from "../chat.js";
import { safeName } from "../messages.js";

type Item = OpenAI.Responses.ResponseInputItem;

function toItems(
  { role, content, tool_calls, tool_call_id }: MessageContent,
  originals: Originals | undefined,
): Item[] {
  if (role === "tool")
    return [{ type: "function_call_output", call_id: tool_call_id ?? "", output: content }];
  const original = tool_calls[0] && originals?.get(tool_calls[0].id);
  if (original) return original as Item[];
  const calls = tool_calls.map(
    ({ id, function: call }): Item => ({
      type: "function_call",
      call_id: id,
      name: safeName(call.name),
      arguments: call.arguments,
    }),
  );
  return content ? [{ role, content }, ...calls] : calls;
}

/** Makes one call to the Responses API. */
export async function respond(
  client: OpenAI,
  request: ChatRequest,
  { model, signal }: Connection,
): Promise<ChatAnswer> {
  const { system, messages, originals, tools = [], max_tokens, temperature, onText } = request;
  const body = {
    model,
    input: messages.flatMap((message) => toItems(message, originals)),
    max_output_tokens: max_tokens,
    // By default OpenAI stores the conversation. With that switched off, the reasoning must come back in
    // encrypted form so that the next request can include it.
    store: false,
    include: ["reasoning.encrypted_content" as const],
    ...(system && { instructions: system }),
    ...(temperature !== undefined && { temperature }),
    // Strict mode is off, because it does not allow optional parameters.
    ...(tools.length > 0 && {
      tools: tools.map((tool) => ({ type: "function" as const, ...tool, strict: false })),
    }),
  };
  const { output, status, error, incomplete_details, usage } = await (onText
    ? collectStream(await client.responses.create({ ...body, stream: true }, { signal }), onText)
    : client.responses.create(body, { signal }));
  if (error) throw Object.assign(new Error(error.message), { code: error.code });
  const parts = output.flatMap((item) => (item.type === "message" ? item.content : []));
  return {
    content: parts.map((part) => (part.type === "output_text" ? part.text : "")).join(""),
    tool_calls: output.flatMap((item) =>
      item.type === "function_call"
        ? { id: item.call_id, type: "function", function: { name: item.name, arguments: item.arguments } }
        : [],
    ),
    finish_reason: incomplete_details?.reason ?? status ?? "completed",
    whole: status !== "incomplete",
    usage: usage ? { ...usage } : null,
    input_tokens: usage?.input_tokens,
    output_tokens: usage?.output_tokens,
    original: output.some((item) => item.type === "reasoning" && item.encrypted_content) ? output : undefined,
  };
}

/** Passes the streamed text to `onText`, and returns the whole response from the stream's last event. */
async function collectStream(
  events: AsyncIterable<OpenAI.Responses.ResponseStreamEvent>,
  onText: (text: string) => void,
): Promise<OpenAI.Responses.Response> {
  for await (const event of events) {
    onText(event.type === "response.output_text.delta" ? event.delta : "");
    switch (event.type) {
      case "error":
        throw Object.assign(new Error(event.message), { code: event.code });
      case "response.completed":
      case "response.incomplete":
      case "response.failed":
        return event.response;
    }
  }
  throw new Error("its answer was broken off");
}
