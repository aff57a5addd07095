// What the proxy reads from answers, and what it must not learn from them.
import { expect, test, vi } from "vitest";
import { StreamedReply } from "../../src/proxy/reply.js";
import { isOverflow, ModelWindow } from "../../src/proxy/window.js";
import { chatter } from "../support/conversations.js";
import { sendJson, serve } from "../support/http.js";
import { ask, assistant, modelServer, promptTokens, startProxy, user } from "../support/proxy.js";

const event = (data) => `data: ${JSON.stringify(data)}\n\n`;
const delta = (content, finish_reason = null) => event({ choices: [{ delta: { content }, finish_reason }] });
const FINE = { choices: [{ message: assistant("Fine.") }] };

test.each([
  ["carriage returns", delta("Pé", "stop").replaceAll("\n", "\r"), "Pé"],
  ["no last line end", `${delta("Pé")}data: [DONE]`, "Pé"],
  ["malformed chunks", event({ choices: [null, { delta: { tool_calls: 1 } }] }) + delta("Pé", "stop"), "Pé"],
  [
    "parts",
    delta([{ type: "thinking", thinking: [] }]) + delta([{ type: "text", text: "Pé" }], "stop"),
    "Pé",
  ],
  ["an error", `${delta("Pé")}${event({ error: { message: "Down" } })}data: [DONE]\n\n`, undefined],
])("a stream with %s is read a byte at a time", (_, body, content) => {
  const stream = new StreamedReply();
  for (const byte of Buffer.from(body)) stream.add(Buffer.of(byte));
  stream.end();
  expect(stream.reply?.message.content).toBe(content);
});

test.each([
  "This model's maximum context length is 4096 tokens. However, your messages resulted in 6000 tokens.",
  "Input tokens exceed the configured limit of 4096 tokens. Your messages resulted in 6000 tokens.",
  "The decoder prompt (length 6000) is longer than the maximum model length of 4096.",
  "Trying to keep the first 6000 tokens when context the overflows. However, the model is loaded with context length of only 4096 tokens",
  "The number of tokens to keep from the initial prompt is greater than the context length (n_keep: 6000 >= n_ctx: 4096).",
  "request (6000 tokens) exceeds the available context size (4096 tokens), try increasing it",
])("the window is read from: %s", (error) => {
  const window = new ModelWindow();
  window.noteOverflow({ tokens: 6000, isExact: true }, error, undefined);
  expect(isOverflow(400, error)).toBe(true);
  expect(window.tokens).toBe(4096);
});

test("an error for a tiny prompt teaches neither a ratio nor a tiny window", () => {
  const window = new ModelWindow();
  window.noteOverflow({ tokens: 40, isExact: true }, "Context size has been exceeded.", undefined);
  expect(window.tokens).toBe(Infinity);
  const error = "This model's maximum context length is 4096 tokens and your request has 130 input tokens";
  window.noteOverflow({ tokens: 40, isExact: true }, error, 32_000);
  expect(window.budget(undefined)).toBeGreaterThan(3000);
});

test("a guessed window lapses, and a learned one ends when the upstream states another", () => {
  let now = 0;
  const window = new ModelWindow(() => now);
  window.setSize(32_000);
  window.noteOverflow({ tokens: 5000, isExact: true }, "Context size has been exceeded.", undefined);
  expect(window.tokens).toBeLessThan(5000);
  now += 3_600_000;
  expect(window.tokens).toBe(32_000);
  window.noteOverflow({ tokens: 5000, isExact: true }, '{"n_ctx": 4096}', undefined);
  window.setSize(64_000);
  expect(window.tokens).toBe(64_000);
});

test("after a text that the model counts dearly, an ordinary one is not taken to be cut", () => {
  const window = new ModelWindow();
  window.noteUsage({ tokens: 1000, isExact: true }, 2500);
  expect(window.noteUsage({ tokens: 6000, isExact: true }, 6200)).toBe(false);
});

test("reasoning that the model's template drops is not taken for a silent cut", async () => {
  const upstream = await modelServer();
  const { client } = await startProxy(upstream.url, { window: 32_000 });
  const reasoning_content = "Let me think about the parcel. ".repeat(20);
  const messages = [
    ...chatter(30).map((it) => (it.role === "user" ? it : { ...it, reasoning_content })),
    user("And?"),
  ];
  await ask(client, messages);
  expect(upstream.chats()).toEqual([{ model: "m", messages }]);
});

test("a short request that is refused for its max_tokens is sent again with less", async () => {
  const message = "This model's maximum context length is 4096 tokens and your request has 9 input tokens";
  const upstream = await serve(({ body }, response) =>
    body.max_tokens > 4087 ? sendJson(response, { error: { message } }, 400) : sendJson(response, FINE),
  );
  const { client } = await startProxy(`${upstream.url}/v1`, { window: 4096 });
  expect(await ask(client, [user("Hi")], { max_tokens: 32_000 })).toBe("Fine.");
});

test("an overflow that comes inside a stream makes the next request fit", async () => {
  const error = { message: "The model is loaded with context length of only 2000 tokens." };
  const upstream = await serve(({ body }, response) =>
    response
      .writeHead(200, { "content-type": "text/event-stream" })
      .end(promptTokens(body) > 2000 ? `event: error\n${event({ error })}` : delta("Fine.", "stop")),
  );
  const { client } = await startProxy(`${upstream.url}/v1`, { window: 32_000 });
  const messages = [...chatter(60), user("And?")];
  await expect(ask(client, messages, { stream: true })).rejects.toThrow("context length");
  expect(await ask(client, messages, { stream: true })).toBe("Fine.");
});

test("JSON that is nested too deeply to count still reaches the model, and its answer the client", async () => {
  const upstream = await serve((_, response) =>
    sendJson(response, { ...FINE, usage: { prompt_tokens: 900 } }),
  );
  const { url, log } = await startProxy(`${upstream.url}/v1`, { window: 4000 });
  const body = `{"messages":[{"role":"user","content":"Hi"}],"tools":${"[".repeat(20_000)}${"]".repeat(20_000)}}`;
  const answer = await fetch(`${url}/chat/completions`, { method: "POST", body });
  expect(await answer.json()).toMatchObject(FINE);
  await vi.waitFor(() => expect(log()).toContain("Recorded in"));
});
