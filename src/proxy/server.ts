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
import { allowedHosts, bodyTooLarge, checkHostAndOrigin, isLoopback } from "../web/guards.js";
import { Completion } from "./completion.js";
import { CONVERSATION_HEADER, forwardedHeaders, Upstream, type UpstreamRequest } from "./upstream.js";
import { Windows } from "./windows.js";

export interface ProxyOptions {
  /** The URL of the model's server. */
  upstream: string;
  port: number;
  /** The size of the context window in the model's tokens. It overrides every other source of that size. */
  window?: number | undefined;
  config: Config;
  openMemory(): Promise<Memory>;
  /** Receives one line of log for each chat request. */
  report(line: string): void;
}

export interface ProxyServer {
  /** The proxy's base URL, which ends in `/v1`. */
  url: string;
  /** Aborts the requests in progress, and waits until their messages are recorded. */
  close(): Promise<void>;
}

const HOST = "127.0.0.1";
const CHAT_PATH = /^\/v1\/chat\/completions\/?(?:\?|$)/;
const HTTP_STATUS: Partial<Record<ErrorCode, number>> = {
  invalid_argument: 400,
  forbidden: 403,
  too_large: 413,
};

/** Starts the proxy. Chat completions are fitted and recorded, and all other requests are forwarded
 *  unchanged. */
export async function serveProxy(options: ProxyOptions): Promise<ProxyServer> {
  const { port, config, openMemory, report } = options;
  const upstream = new Upstream(options.upstream);
  const windows = new Windows(upstream, config, options.window);
  const hosts = allowedHosts({ ...config.http, host: HOST });
  const inProgress = new Set<Promise<void>>();

  async function passThrough(call: UpstreamRequest, response: ServerResponse): Promise<void> {
    const answer = await upstream.send(call);
    response.writeHead(answer.statusCode ?? 502, forwardedHeaders(answer.headers)).flushHeaders();
    await pipeline(answer, response);
  }

  async function route(
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<void> {
    const { method = "GET", url: path = "", headers } = request;
    checkHostAndOrigin(request, hosts);
    if (!path.startsWith("/"))
      throw invalidArgument(
        "This proxy sends only to its one upstream, so give a path and no address. Use the proxy as " +
          "the client's base URL, not as an HTTP proxy.",
      );
    const call = { method, path, headers, signal };
    if (method !== "POST" || !CHAT_PATH.test(path) || headers["content-encoding"])
      return passThrough({ ...call, body: request }, response);

    const body = await readBody(request);
    const parsed = parseJson(body.toString());
    if (!isFields(parsed))
      throw invalidArgument(
        "The request's body is not a JSON object. Send a chat completion request in OpenAI's format.",
      );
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
        report(hangUp.signal.aborted ? "The client hung up." : sendError(response, error)),
      )
      .finally(() => inProgress.delete(done));
    inProgress.add(done);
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
      await Promise.all(inProgress);
      upstream.close();
    },
  };
}

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request) {
    bytes += chunk.length;
    // An oversized body is discarded but still read to its end, so that the client receives the error.
    if (bytes <= LIMITS.requestBytes) chunks.push(chunk);
  }
  if (bytes > LIMITS.requestBytes) throw bodyTooLarge(LIMITS.requestBytes);
  return Buffer.concat(chunks);
}

/** Responds with an error in OpenAI's format, and returns the error's message. */
function sendError(response: ServerResponse, thrown: unknown): string {
  const wasDisconnected = systemCode(thrown) === "ECONNRESET";
  const { code, message } = wasDisconnected
    ? new TransientError("model_unavailable", "The upstream broke off its answer. Send the request again.")
    : asCarryoverError(thrown);
  const status = HTTP_STATUS[code] ?? 502;
  const error = { message, type: status < 500 ? "invalid_request_error" : "server_error", param: null, code };
  if (response.headersSent) response.destroy();
  else response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify({ error }));
  return message;
}
