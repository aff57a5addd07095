import { Anthropic } from "@anthropic-ai/sdk";
import { toolCall } from "../../text/message-text.js";
import { type Provider, UNLIMITED_MILLISECONDS } from "../chat.js";
import { toAnthropic } from "../messages.js";

export const chat: Provider = async ({ system, messages, tools = [], max_tokens, onText }, connection) => {
  const { model, base_url: baseURL, api_key: apiKey, fetch, signal } = connection;
  const client = new Anthropic({
    baseURL,
    apiKey,
    fetch,
    authToken: null,
    maxRetries: 0,
    timeout: UNLIMITED_MILLISECONDS,
  });
  const offered = tools.map(({ name, description, parameters }) => ({
    name,
    description,
    input_schema: { ...parameters, type: "object" as const },
  }));
  const body = {
    model,
    max_tokens,
    messages: toAnthropic(messages),
    ...(system && { system }),
    ...(tools.length > 0 && { tools: offered }),
  };
  const { content, stop_reason, usage } = await (onText
    ? client.messages
        .stream(body, { signal })
        .on("streamEvent", () => onText(""))
        .on("text", (text) => onText(text))
        .finalMessage()
    : client.messages.create(body, { signal }));
  if (!stop_reason) throw new Error("its answer was broken off");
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
  };
};
