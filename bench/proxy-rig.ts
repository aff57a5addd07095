import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { buffer, text } from "node:stream/consumers";
import type { OpenAiMessage } from "../src/llm/messages.js";
import { environment, MAIN, scratch } from "./server.js";

// A stand-in for a model's server, with Carryover's proxy or a bare one in front of it.

/** It pipes each request to the upstream, and reads nothing. */
const BARE_PROXY = `
  const http = require("node:http");
  const agent = new http.Agent({ keepAlive: true });
  const server = http.createServer((request, response) => {
    const { method, headers, url } = request;
    const onAnswer = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    request.pipe(http.request(new URL(url, process.argv[1]), { method, headers, agent }, onAnswer));
  });
  server.listen(0, "127.0.0.1", () => console.error("http://127.0.0.1:" + server.address().port + "/v1"));`;

export interface Model {
  url: string;
  /** What it answers next. */
  reply: Partial<OpenAiMessage>;
  /** The messages of the last request that it was sent. */
  received(): OpenAiMessage[];
  close(): void;
}

/** It streams its answer as soon as it has the whole request. */
export async function startModel(): Promise<Model> {
  let body: Buffer = Buffer.from("{}");
  const server = createServer(async (incoming, response) => {
    body = await buffer(incoming);
    const chunk = { choices: [{ index: 0, delta: model.reply, finish_reason: "stop" }] };
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end(`data: ${JSON.stringify(chunk)}\n\ndata: [DONE]\n\n`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const model: Model = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`,
    reply: { content: "I see." },
    received: () => JSON.parse(body.toString()).messages,
    close: () => server.close().closeAllConnections(),
  };
  return model;
}

export interface Running {
  url: string;
  close(): void;
}

async function listening(child: ChildProcess): Promise<Running> {
  const lines = createInterface({ input: child.stderr ?? process.stdin });
  const [first] = await once(lines, "line");
  lines.on("line", (line) => /It was not/.test(line) && console.error(line));
  return { url: /http:\S+/.exec(first)?.[0] ?? "", close: () => void child.kill() };
}

export function startProxy({ url }: Model, window: number): Promise<Running> {
  const args = [MAIN, "proxy", "--upstream", url, "--port", "0", "--window", String(window)];
  return listening(spawn(process.execPath, args, { env: environment(scratch()) }));
}

export function startBareProxy({ url }: Model): Promise<Running> {
  return listening(spawn(process.execPath, ["-e", BARE_PROXY, url]));
}

const agent = new Agent({ keepAlive: true });

/** Sends a chat, reads the whole answer, and returns the milliseconds until its first byte. */
export async function send(url: string, messages: readonly object[]): Promise<number> {
  const body = Buffer.from(JSON.stringify({ model: "bench", stream: true, messages }));
  const start = performance.now();
  const sent = request(`${url}/chat/completions`, { method: "POST", agent }).end(body);
  const [answer] = await once(sent, "response");
  await once(answer, "readable");
  const time = performance.now() - start;
  const answered = await text(answer);
  if (answer.statusCode !== 200) throw new Error(answered);
  return time;
}
