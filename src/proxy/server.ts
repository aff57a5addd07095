import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import type { Config } from "../core/config.js";
import {
  asCarryoverError,
  type ErrorCode,
  invalidArgument,
  messageOf,
  systemCode,
  TransientError,
} from "../core/errors.js";
import { isFields, text } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import type { Memory } from "../memory.js";
import { Chat } from "../proxied/chat.js";
import { parseJson } from "../text/message-text.js";
import { allowedHosts, bodyTooLarge, checkHeaders, isLoopback } from "../web/guards.js";
import { Completion } from "./completion.js";
import { type Call, CONVERSATION_HEADER, passedHeaders, Upstream } from "./upstream.js";
import { Windows } from "./windows.js";

export interface ProxyOptions {
  upstream: string;
  port: number;
  /** In the model's tokens. */
  window?: number | undefined;
  config: Config;
  openMemory(): Promise<Memory>;
  /** Is given one line for each chat request. */
  report(line: string): void;
}

export interface ProxyServer {
  /** It ends in `/v1`. */
  url: string;
  /** Breaks off the requests under way, and waits until they are recorded. */
  close(): Promise<void>;
}

const HOST = "127.0.0.1";
const CHAT_PATH = /^\/v1\/chat\/completions\/?(?:\?|$)/;
const STATUS: Partial<Record<ErrorCode, number>> = {
  invalid_argument: 400,
  forbidden: 403,
  too_large: 413,
};

export async function serveProxy(options: ProxyOptions): Promise<ProxyServer> {
  const { port, config, openMemory, report } = options;
  const upstream = new Upstream(options.upstream);
  const windows = new Windows(upstream, config, options.window);
  const hosts = allowedHosts({ ...config.http, host: HOST });
  const underWay = new Set<Promise<void>>();

  async function passThrough(call: Call, response: ServerResponse): Promise<void> {
    const answer = await upstream.send(call);
    response.writeHead(answer.statusCode ?? 502, passedHeaders(answer.headers)).flushHeaders();
    await pipeline(answer, response);
  }

  async function route(
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<void> {
    const { method = "GET", url: path = "", headers } = request;
    checkHeaders(request, hosts);
    if (!path.startsWith("/"))
      throw invalidArgument("This proxy sends only to its one upstream, so give a path and no address.");
    const call = { method, path, headers, signal };
    if (method !== "POST" || !CHAT_PATH.test(path) || headers["content-encoding"])
      return passThrough({ ...call, body: request }, response);

    const body = await readBody(request);
    const parsed = parseJson(body.toString());
    if (!isFields(parsed)) throw invalidArgument("The request's body is not a JSON object.");
    const chat = Chat.read(parsed, text(headers[CONVERSATION_HEADER]));
    if (!chat) return passThrough({ ...call, body }, response);
    const window = await windows.of(chat.model, body.length, headers);
    await new Completion({ upstream, openMemory, report }, chat, window, { ...call, body }, response).run();
  }

  const server = createServer((request, response) => {
    const hangUp = new AbortController();
    response.once("close", () => response.writableFinished || hangUp.abort());
    const done = route(request, response, hangUp.signal)
      .catch((error: unknown) =>
        report(hangUp.signal.aborted ? "The client hung up." : refuse(response, error)),
      )
      .finally(() => underWay.delete(done));
    underWay.add(done);
  });
  await once(server.listen(port, HOST), "listening").catch((error: unknown) => {
    throw invalidArgument(`Cannot listen on port ${port} (${messageOf(error)}). Choose another with --port.`);
  });

  const ownPort = (server.address() as AddressInfo).port;
  if (isLoopback(upstream.url.hostname) && upstream.url.port === String(ownPort)) {
    server.close();
    throw invalidArgument("--upstream is the proxy's own address. Give the address of the model's server.");
  }
  return {
    url: `http://${HOST}:${ownPort}/v1`,
    async close() {
      server.close().closeAllConnections();
      await Promise.all(underWay);
      upstream.close();
    },
  };
}

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request) {
    bytes += chunk.length;
    if (bytes <= LIMITS.requestBytes) chunks.push(chunk);
  }
  if (bytes > LIMITS.requestBytes) throw bodyTooLarge(LIMITS.requestBytes);
  return Buffer.concat(chunks);
}

/** Answers with an error in OpenAI's form, and returns its message. */
function refuse(response: ServerResponse, thrown: unknown): string {
  const isBrokenOff = systemCode(thrown) === "ECONNRESET";
  const { code, message } = isBrokenOff
    ? new TransientError("model_unavailable", "The upstream broke off its answer.")
    : asCarryoverError(thrown);
  const status = STATUS[code] ?? 502;
  const error = { message, type: status < 500 ? "invalid_request_error" : "server_error", param: null, code };
  if (response.headersSent) response.destroy();
  else response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify({ error }));
  return message;
}
