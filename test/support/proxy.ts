import { OpenAI } from "openai";
import { onTestFinished } from "vitest";
import { loadConfig } from "../../src/core/config-file.js";
import { findHome } from "../../src/core/home.js";
import { Memory } from "../../src/index.js";
import { serveProxy } from "../../src/proxy/server.js";
import { countTokens } from "../../src/text/tokens.js";
import { sendJson, serve } from "./http.js";
import { newHome } from "./scratch.js";
import { spawnListening } from "./server.js";
import { FULL } from "./suite.js";

export const KEY = "sk-the-clients-own-key";

/** Starts the built proxy. */
export async function spawnProxy(upstream, { window, home = newHome(), port = 0 } = {}) {
  const flags = [
    "--upstream",
    upstream,
    "--port",
    String(port),
    ...(window ? ["--window", String(window)] : []),
  ];
  const proxy = await spawnListening(home, ["proxy", ...flags]);
  return { ...proxy, client: clientOf(proxy.url) };
}

/** The proxy, with the official SDK as its client. The quick suite runs it in this process. */
export async function startProxy(upstream, { window, home = newHome() } = {}) {
  if (FULL) {
    // A reply waits only a second for its recording, and creating an archive can take longer than that.
    const created = await Memory.open({ home, background: false });
    await created.close();
    return spawnProxy(upstream, { window, home });
  }
  const config = await loadConfig(findHome(home).config);
  const memory = await Memory.open({ home });
  const lines = [];
  const report = (line) => lines.push(line);
  const server = await serveProxy({
    upstream,
    window,
    port: 0,
    config,
    openMemory: async () => memory,
    report,
  });
  onTestFinished(async () => {
    await server.close();
    await memory.close({ wait: false });
  });
  return { url: server.url, home, log: () => lines.join("\n"), client: clientOf(server.url) };
}

export function clientOf(baseURL) {
  return new OpenAI({ baseURL, apiKey: KEY, maxRetries: 0 });
}

/** Sends a chat, and returns the reply's text. */
export async function ask(client, messages, more = {}, options = {}) {
  const answer = await client.chat.completions.create({ model: "m", messages, ...more }, options);
  if (!more.stream) return answer.choices[0].message.content;
  let text = "";
  for await (const { choices } of answer) text += choices[0]?.delta.content ?? "";
  return text;
}

export const user = (content) => ({ role: "user", content });
export const assistant = (content) => ({ role: "assistant", content });

/** What a chat's prompt takes, with four tokens of template a message. */
export function promptTokens({ messages, tools }) {
  const texts = messages.map(
    ({ content, tool_calls }) =>
      [content ?? []]
        .flat()
        .map((part) => part.text ?? part)
        .join("") + (JSON.stringify(tool_calls) ?? ""),
  );
  return texts.reduce(
    (total, text) => total + 4 + countTokens(text),
    countTokens(JSON.stringify(tools) ?? ""),
  );
}

/** A model's server with a window, whose tokenizer counts `ratio` tokens for each of ours. Past the window, `kind`
 *  answers as llama.cpp does, as vLLM does, with no numbers, or as Ollama does by dropping the oldest messages. */
export async function modelServer({
  window = Infinity,
  ratio = 1,
  kind = "llama.cpp",
  tellsWindow = false,
} = {}) {
  const count = (body) => Math.ceil(ratio * promptTokens(body));
  const { url, requests } = await serve(({ url: path, body }, response) => {
    if (path === "/v1/models") {
      const told = {
        "llama.cpp": { meta: { n_ctx: window } },
        vllm: { max_model_len: window },
        ollama: { owned_by: "library" },
      };
      return sendJson(response, { data: [{ id: "m", ...(tellsWindow && told[kind]) }] });
    }
    if (path === "/api/ps")
      return sendJson(response, { models: [{ name: "m:latest", context_length: window }] });
    let { messages } = body;
    while (kind === "ollama" && count({ messages }) > window) messages = messages.slice(1);
    const prompt_tokens = count({ ...body, messages });
    const errors = {
      "llama.cpp": {
        message: "the request exceeds the available context size",
        type: "exceed_context_size_error",
        n_prompt_tokens: prompt_tokens,
        n_ctx: window,
      },
      vllm: {
        message: `This model's maximum context length is ${window} tokens. However, your request has ${prompt_tokens} input tokens.`,
      },
      vague: { message: "The prompt is too long.", code: "context_length_exceeded" },
    };
    if (prompt_tokens > window) return sendJson(response, { error: errors[kind] }, 400);
    const choices = [{ index: 0, finish_reason: "stop", message: assistant(`Reply ${requests.length}.`) }];
    sendJson(response, { choices, usage: { prompt_tokens, completion_tokens: 3 } });
  });
  return { url: `${url}/v1`, chats: () => requests.filter(({ body }) => body).map(({ body }) => body) };
}

/** The texts of the stored messages, by their conversation's id. */
export async function storedIn(home) {
  const memory = await Memory.open({ home, background: false });
  let lines = "";
  await memory.export({}, async (text) => {
    lines += text;
  });
  await memory.close();
  const records = lines
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const conversations = new Map();
  for (const { type, conversation_id, content } of records)
    if (type === "message")
      conversations.set(conversation_id, [...(conversations.get(conversation_id) ?? []), content]);
  return conversations;
}
