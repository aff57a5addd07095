import { Anthropic } from "@anthropic-ai/sdk";
import { toolCall } from "../../text/message-text.js";
import { NO_TIMEOUT_MS, type Originals, type Provider } from "../chat.js";
import { type AnthropicMessage, toAnthropic } from "../messages.js";

/** Replaces an earlier answer of the current turn by its original, which has its thinking blocks. If those
 *  are missing, Anthropic switches thinking off. */
function withThinking(message: AnthropicMessage, originals: Originals | undefined): Anthropic.MessageParam {
  const call = message.content.find((block) => block.type === "tool_use");
  const original = call && (originals?.get(call.id) as Anthropic.ContentBlockParam[] | undefined);
  return original ? { role: message.role, content: original } : message;
}

export const chat: Provider = async (request, connection) => {
  const { system, messages, originals, tools = [], max_tokens, temperature, onText } = request;
  const { model, base_url: baseURL, api_key: apiKey, fetch, signal } = connection;
  const client = new Anthropic({
    baseURL,
    apiKey,
    fetch,
    authToken: null,
    maxRetries: 0,
    timeout: NO_TIMEOUT_MS,
  });
  const offered = tools.map(({ name, description, parameters }) => ({
    name,
    description,
    input_schema: { ...parameters, type: "object" as const },
  }));
  const body = {
    model,
    max_tokens,
    messages: toAnthropic(messages).map((message) => withThinking(message, originals)),
    ...(temperature !== undefined && { temperature }),
    ...(system && { system }),
    ...(tools.length > 0 && { tools: offered }),
  };
  // Every event of a stream calls `onText`, if only with "", because each call restarts the idle timeout.
  const { content, stop_reason, usage } = await (onText
    ? client.messages
        .stream(body, { signal })
        .on("streamEvent", () => onText(""))
        .on("text", (text) => onText(text))
        .finalMessage()
    : client.messages.create(body, { signal }));
  if (!stop_reason) throw new Error("its answer was broken off");
  // Servers that imitate this API send thinking with no signature, which cannot be sent back.
  const hasThinking = content.some(
    (block) => block.type === "redacted_thinking" || (block.type === "thinking" && block.signature),
  );
  // Anthropic sometimes returns an empty text block, but rejects one in a request.
  const original = content.filter((block) => block.type !== "text" || /\S/.test(block.text));
  return {
    content: content.map((block) => (block.type === "text" ? block.text : "")).join(""),
    tool_calls: content.flatMap((block) =>
      block.type === "tool_use" ? toolCall(block.id, block.name, block.input) : [],
    ),
    finish_reason: stop_reason,
    whole: ["end_turn", "tool_use", "stop_sequence"].includes(stop_reason),
    usage: { ...usage },
    input_tokens:
      usage.input_tokens + (usage.cache_read_input_tokens ?? 0) + (usage.cache_creation_input_tokens ?? 0),
    output_tokens: usage.output_tokens,
    original: hasThinking ? original : undefined,
  };
};
