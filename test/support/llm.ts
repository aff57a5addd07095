import { countTokens } from "../../src/text/tokens.js";
import { sendJson, serve } from "./http.js";

// Local servers that follow each provider's documented wire format.

const event = (data, named = false) =>
  `${named ? `event: ${data.type}\n` : ""}data: ${JSON.stringify(data)}\n\n`;
const halves = (text) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

const NAME = /^[\w-]{1,64}$/;

/** Each has a `path` under which it is served, the form of an `error` and of an `answer`, and perhaps the `refusal`
 *  that the provider gives to a request that breaks its rules. */
const WIRES = {
  openai: {
    path: "/v1",
    error: (message, _, more) => ({ error: { message, type: "error", code: null, ...more } }),
    refusal: ({ messages, tools = [] }) =>
      [...tools, ...messages.flatMap(({ tool_calls = [] }) => tool_calls)].some(
        (it) => !NAME.test(it.function.name),
      ) && "A function's name does not match the pattern.",
    answer({ text, calls, cut, prompt_tokens = 100, system_fingerprint }, streaming) {
      const finish_reason = cut ? "length" : calls.length > 0 ? "tool_calls" : "stop";
      const usage = { prompt_tokens, completion_tokens: 10, total_tokens: prompt_tokens + 10 };
      const tool_calls = calls.map(({ id, name, input }) => ({
        id,
        type: "function",
        function: { name, arguments: JSON.stringify(input) },
      }));
      if (!streaming)
        return {
          choices: [{ index: 0, finish_reason, message: { role: "assistant", content: text, tool_calls } }],
          usage,
          system_fingerprint,
        };
      const deltas = [
        ...halves(text).map((content) => ({ content })),
        ...tool_calls.flatMap(({ function: call, ...head }, index) => [
          { tool_calls: [{ index, ...head, function: { name: call.name, arguments: "" } }] },
          ...halves(call.arguments).map((part) => ({
            tool_calls: [{ index, function: { arguments: part } }],
          })),
        ]),
      ];
      const choices = [
        ...deltas.map((delta) => [{ index: 0, delta }]),
        [{ index: 0, delta: {}, finish_reason }],
      ];
      return [
        ...choices.map((each) => event({ choices: each, system_fingerprint })),
        event({ choices: [], usage }),
        "data: [DONE]\n\n",
      ];
    },
  },
  anthropic: {
    path: "",
    error: (message) => ({ type: "error", error: { type: "api_error", message } }),
    refusal({ messages, tools = [] }) {
      const blocks = messages.flatMap(({ content }) => content);
      if (blocks.some(({ is_error, content }) => is_error && !content)) return "An error result is empty.";
      if (blocks.some(({ type, text }) => type === "text" && !text)) return "A text block is empty.";
      return tools.some(({ name }) => !NAME.test(name)) && "A tool's name does not match the pattern.";
    },
    answer({ text, calls, cut, thinking }, streaming) {
      const stop_reason = cut ? "max_tokens" : calls.length > 0 ? "tool_use" : "end_turn";
      const head = {
        id: "msg_1",
        type: "message",
        role: "assistant",
        usage: { input_tokens: 100, output_tokens: 10 },
      };
      const content = [
        ...(thinking ? [{ type: "thinking", thinking, signature: `signed ${thinking}` }] : []),
        { type: "text", text },
        ...calls.map((call) => ({ type: "tool_use", ...call })),
      ];
      if (!streaming) return { ...head, content, stop_reason };
      const blocks = content.flatMap((block, index) => {
        const { empty, deltas } = streamedBlock(block);
        return [
          { type: "content_block_start", index, content_block: { ...block, ...empty } },
          ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
          { type: "content_block_stop", index },
        ];
      });
      const ending = [
        { type: "message_delta", delta: { stop_reason }, usage: { output_tokens: 10 } },
        { type: "message_stop" },
      ];
      return [{ type: "message_start", message: { ...head, content: [] } }, ...blocks, ...ending].map(
        (data) => event(data, true),
      );
    },
  },
  google: {
    path: "",
    error: (message, code) => ({ error: { code, message, status: "UNKNOWN" } }),
    answer({ text, calls, cut }, streaming) {
      const last = (words) => ({
        candidates: [
          {
            content: {
              role: "model",
              parts: [
                { text: words },
                ...calls.map(({ name, input }) => ({ functionCall: { name, args: input } })),
              ],
            },
            finishReason: cut ? "MAX_TOKENS" : "STOP",
          },
        ],
        usageMetadata: { promptTokenCount: 100, candidatesTokenCount: 10 },
      });
      const [first, second] = halves(text);
      return streaming
        ? [
            event({ candidates: [{ content: { role: "model", parts: [{ text: first }] } }] }),
            event(last(second)),
          ]
        : last(text);
    },
  },
};

/** How one of Anthropic's blocks starts in a stream, and the deltas that complete it. */
function streamedBlock(block) {
  if (block.type === "text")
    return { empty: { text: "" }, deltas: halves(block.text).map((text) => ({ type: "text_delta", text })) };
  if (block.type === "tool_use") {
    const parts = halves(JSON.stringify(block.input));
    return {
      empty: { input: {} },
      deltas: parts.map((partial_json) => ({ type: "input_json_delta", partial_json })),
    };
  }
  const deltas = [
    { type: "thinking_delta", thinking: block.thinking },
    { type: "signature_delta", signature: block.signature },
  ];
  return { empty: { thinking: "", signature: "" }, deltas };
}

/** OpenAI's other API, beside chat completions. */
const RESPONSES = {
  error: WIRES.openai.error,
  answer({ text, calls, cut, thinking }, streaming) {
    const content = [{ type: "output_text", text, annotations: [] }];
    const output = [
      ...(thinking ? [{ type: "reasoning", id: "rs_1", summary: [], encrypted_content: thinking }] : []),
      ...(text ? [{ type: "message", id: "msg_1", role: "assistant", status: "completed", content }] : []),
      ...calls.map(({ id, name, input }) => ({
        type: "function_call",
        id: `fc_${id}`,
        call_id: id,
        name,
        arguments: JSON.stringify(input),
      })),
    ];
    const response = {
      object: "response",
      status: cut ? "incomplete" : "completed",
      incomplete_details: cut ? { reason: "max_output_tokens" } : null,
      error: null,
      output,
      usage: { input_tokens: 100, output_tokens: 10, total_tokens: 110 },
    };
    if (!streaming) return response;
    return [
      { type: "response.created", response: { ...response, status: "in_progress", output: [], usage: null } },
      ...halves(text).map((delta) => ({ type: "response.output_text.delta", delta })),
      { type: `response.${response.status}`, response },
    ].map((data) => event(data, true));
  },
};

export const PROVIDERS = Object.keys(WIRES);

/** `reply` gets each request's body and number, and returns the answer's text, or an object with `text`,
 *  `calls`, `thinking` and `cut`; with `status`, `message`, `error` and `headers` for an error; or with `hang` or `drop`. */
export async function llmEndpoint(reply, provider = "openai", settings = {}) {
  const served = WIRES[provider === "vertex" ? "google" : provider];
  const { url, requests } = await serve(async ({ url: path, body }, response) => {
    const wire = path.endsWith("/responses") ? RESPONSES : served;
    const refusal = wire.refusal?.(body);
    if (refusal) return sendJson(response, wire.error(refusal, 400), 400);
    const given = await reply(body, requests.length);
    const {
      status,
      message = "failed",
      error,
      headers,
      hang,
      drop,
      ...rest
    } = typeof given === "string" ? { text: given } : given;
    if (hang) return;
    if (status) return sendJson(response, wire.error(message, status, error), status, headers);
    const answer = wire.answer(
      { text: "", calls: [], ...rest },
      body.stream || path.includes("streamGenerate"),
    );
    if (!Array.isArray(answer)) return drop ? response.destroy() : sendJson(response, answer);
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end((drop ? answer.slice(0, answer.length >> 1) : answer).join(""));
  });
  return {
    requests,
    llm: { provider, model: "test-model", base_url: url + served.path, api_key: "test-key-123", ...settings },
  };
}

/** Replies as Ollama does with this window: a longer prompt is cut to just over half of it, and is answered. */
export function ollama(window, reply) {
  return (body, number) => {
    const sent = countTokens(body.messages.map(({ content }) => content).join("\n")) + 30;
    const isCut = sent > window;
    return {
      text: reply(isCut, number),
      prompt_tokens: isCut ? window / 2 + 2 : sent,
      system_fingerprint: "fp_ollama",
    };
  };
}
