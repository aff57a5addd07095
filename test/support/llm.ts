import { sendJson, serve } from "./http.js";

// Local servers that follow each provider's documented wire format.

const event = (data, named = false) =>
  `${named ? `event: ${data.type}\n` : ""}data: ${JSON.stringify(data)}\n\n`;
const halves = (text) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

const WIRES = {
  openai: {
    path: "/v1",
    error: (message) => ({ error: { message, type: "error", code: null } }),
    answer({ text, calls, cut }, streaming) {
      const finish_reason = cut ? "length" : calls.length > 0 ? "tool_calls" : "stop";
      const usage = { prompt_tokens: 100, completion_tokens: 10, total_tokens: 110 };
      const tool_calls = calls.map(({ id, name, input }) => ({
        id,
        type: "function",
        function: { name, arguments: JSON.stringify(input) },
      }));
      if (!streaming)
        return {
          choices: [{ index: 0, finish_reason, message: { role: "assistant", content: text, tool_calls } }],
          usage,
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
        ...choices.map((each) => event({ choices: each })),
        event({ choices: [], usage }),
        "data: [DONE]\n\n",
      ];
    },
  },
  anthropic: {
    path: "",
    error: (message) => ({ type: "error", error: { type: "api_error", message } }),
    answer({ text, calls, cut }, streaming) {
      const stop_reason = cut ? "max_tokens" : calls.length > 0 ? "tool_use" : "end_turn";
      const head = {
        id: "msg_1",
        type: "message",
        role: "assistant",
        usage: { input_tokens: 100, output_tokens: 10 },
      };
      const content = [{ type: "text", text }, ...calls.map((call) => ({ type: "tool_use", ...call }))];
      if (!streaming) return { ...head, content, stop_reason };
      const blocks = content.flatMap((block, index) => [
        {
          type: "content_block_start",
          index,
          content_block: { ...block, ...(index ? { input: {} } : { text: "" }) },
        },
        ...halves(index ? JSON.stringify(block.input) : text).map((part) => ({
          type: "content_block_delta",
          index,
          delta: index
            ? { type: "input_json_delta", partial_json: part }
            : { type: "text_delta", text: part },
        })),
        { type: "content_block_stop", index },
      ]);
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

export const PROVIDERS = Object.keys(WIRES);

/** `reply` gets each request's body and number, and returns the answer's text, or an object with `text`,
 *  `calls` and `cut`; with `status`, `message` and `headers` for an error; or with `hang` or `drop`. */
export async function llmEndpoint(reply, provider = "openai", settings = {}) {
  const wire = WIRES[provider];
  const { url, requests } = await serve(async ({ url: path, body }, response) => {
    const given = await reply(body, requests.length);
    const {
      status,
      message = "failed",
      headers,
      hang,
      drop,
      ...rest
    } = typeof given === "string" ? { text: given } : given;
    if (hang) return;
    if (status) return sendJson(response, wire.error(message, status), status, headers);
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
    llm: { provider, model: "test-model", base_url: url + wire.path, api_key: "test-key-123", ...settings },
  };
}
