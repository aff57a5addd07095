import { once } from "node:events";
import {
  Agent as HttpAgent,
  request as httpRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
} from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import type { Readable } from "node:stream";
import { invalidArgument, messageOf, quote, systemCode, TransientError } from "../core/errors.js";

export const CONVERSATION_HEADER = "x-carryover-conversation";

/** These concern one connection, or only the proxy, and are not passed on. */
const OWN_HEADERS = [
  "connection",
  "expect",
  "host",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
  CONVERSATION_HEADER,
];

export function passedHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !OWN_HEADERS.includes(name)));
}

export interface Call {
  method: string;
  /** As the client wrote it, with its query. */
  path: string;
  headers: IncomingHttpHeaders;
  body?: Buffer | Readable;
  signal: AbortSignal;
}

/** The one server that the proxy sends to. No request can name another, and no redirect is followed. */
export class Upstream {
  readonly url: URL;
  readonly #agent: HttpAgent;

  constructor(address: string) {
    const url = URL.canParse(address) ? new URL(address) : undefined;
    if (url?.username || url?.password || url?.search)
      throw invalidArgument("--upstream must have no user, password or query. Clients send their own keys.");
    if (!url || !/^https?:$/.test(url.protocol))
      throw invalidArgument(
        `--upstream must be an address such as http://localhost:11434/v1, and is ${quote(address)}.`,
      );
    this.url = url;
    this.#agent = new (url.protocol === "https:" ? HttpsAgent : HttpAgent)({ keepAlive: true });
  }

  /** The proxy's `/v1` stands for the upstream's address, and its other paths for what is beside that. */
  #pathFor(path: string): string {
    const base = this.url.pathname.replace(/\/+$/, "") || "/v1";
    return /^\/v1(?:[/?]|$)/.test(path) ? base + path.slice("/v1".length) : base.replace(/\/v1$/, "") + path;
  }

  /** Resolves once the answer's headers have come. */
  async send(call: Call): Promise<IncomingMessage> {
    const { method, path, body, signal } = call;
    const headers = passedHeaders(call.headers);
    if (Buffer.isBuffer(body)) headers["content-length"] = String(body.length);
    const send = this.url.protocol === "https:" ? httpsRequest : httpRequest;
    const request = send(this.url, {
      method,
      path: this.#pathFor(path),
      headers,
      signal,
      agent: this.#agent,
    });
    const isStream = body !== undefined && !Buffer.isBuffer(body);
    if (isStream) body.pipe(request);
    else request.end(body);
    try {
      const [answer] = await once(request, "response");
      // A later failure reaches the reader of the answer too.
      request.on("error", () => answer.destroy());
      return answer;
    } catch (error) {
      // A server may close an idle connection just as it is used again.
      if (request.reusedSocket && systemCode(error) === "ECONNRESET" && !isStream && !signal.aborted)
        return this.send(call);
      throw new TransientError(
        "model_unavailable",
        `Carryover's proxy cannot reach ${this.url.href} (${messageOf(error) || systemCode(error)}). Is it running?`,
      );
    }
  }

  close(): void {
    this.#agent.destroy();
  }
}
