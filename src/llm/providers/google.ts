import { randomUUID } from "node:crypto";
import {
  type Content,
  type GenerateContentResponse,
  GoogleGenAI,
  type Models,
  type Part,
} from "@google/genai";
import type { MessageContent } from "../../core/types.js";
import { toolCall } from "../../text/message-text.js";
import type { ChatAnswer, ChatRequest, Connection, Provider } from "../chat.js";
import { type AnthropicBlock, safeName, toAnthropic } from "../messages.js";

/** Gemini requires each earlier tool call to carry the signature of its reasoning. Carryover does not store
 *  signatures, and Gemini accepts this value instead. */
const NO_SIGNATURE = "skip_thought_signature_validator";

/** Converts messages to Gemini's form. Roles alternate as they do for Anthropic, but a result refers to its
 *  tool by name, and not to its call by id. */
function toContents(messages: readonly MessageContent[]): Content[] {
  const toolNamesByCallId = new Map(
    messages.flatMap(({ tool_calls }) => tool_calls.map((call) => [call.id, safeName(call.function.name)])),
  );
  const toPart = (block: AnthropicBlock): Part => {
    if (block.type === "text") return { text: block.text };
    if (block.type === "tool_use")
      return { functionCall: { name: block.name, args: block.input }, thoughtSignature: NO_SIGNATURE };
    const response = { [block.is_error ? "error" : "output"]: block.content };
    return { functionResponse: { name: toolNamesByCallId.get(block.tool_use_id) ?? "", response } };
  };
  return toAnthropic(messages).map(({ role, content }) => ({
    role: role === "user" ? role : "model",
    parts: content.map(toPart),
  }));
}

export const chat: Provider = (request, connection) => {
  const { base_url: baseUrl, api_key: apiKey } = connection;
  // This SDK retries only when it is given options for that.
  const { models } = new GoogleGenAI({ apiKey, vertexai: false, httpOptions: { baseUrl } });
  return generate(models, request, connection);
};

/** Makes one call to a Gemini model, through either the Gemini API or Vertex AI. */
export async function generate(
  models: Models,
  request: ChatRequest,
  connection: Connection,
): Promise<ChatAnswer> {
  const { system, messages, tools = [], max_tokens, temperature, onText } = request;
  const { model, fetch, signal } = connection;
  const functionDeclarations = tools.map(({ parameters, ...tool }) => ({
    ...tool,
    parametersJsonSchema: parameters,
  }));
  const config = {
    abortSignal: signal,
    httpOptions: { fetch },
    maxOutputTokens: max_tokens,
    ...(temperature !== undefined && { temperature }),
    ...(system && { systemInstruction: system }),
    ...(tools.length > 0 && { tools: [{ functionDeclarations }] }),
  };
  const body = { model, contents: toContents(messages), config };

  const parts: Part[] = [];
  let finish_reason: string | undefined;
  let usage: GenerateContentResponse["usageMetadata"];
  const chunks = onText ? await models.generateContentStream(body) : [await models.generateContent(body)];
  for await (const chunk of chunks) {
    const [candidate] = chunk.candidates ?? [];
    const answerParts = candidate?.content?.parts?.filter(({ thought }) => !thought) ?? [];
    parts.push(...answerParts);
    onText?.(textOf(answerParts));
    finish_reason = candidate?.finishReason ?? chunk.promptFeedback?.blockReason ?? finish_reason;
    usage = chunk.usageMetadata ?? usage;
  }
  if (!finish_reason) throw new Error("its answer was broken off");
  return {
    content: textOf(parts),
    tool_calls: parts.flatMap(({ functionCall: call }) =>
      call ? toolCall(call.id ?? randomUUID(), call.name, call.args) : [],
    ),
    finish_reason,
    whole: finish_reason === "STOP",
    usage: usage ? { ...usage } : null,
    input_tokens: usage?.promptTokenCount,
    output_tokens: usage && (usage.candidatesTokenCount ?? 0) + (usage.thoughtsTokenCount ?? 0),
  };
}

function textOf(parts: readonly Part[]): string {
  return parts.map(({ text = "" }) => text).join("");
}
