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

/** The header in which a client may give the id of the conversation to record in. */
export const CONVERSATION_HEADER = "x-carryover-conversation";

/** The headers that are not forwarded, because they apply to a single connection or only to the proxy. */
const UNFORWARDED_HEADERS = [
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

export function forwardedHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !UNFORWARDED_HEADERS.includes(name)));
}

export interface UpstreamRequest {
  method: string;
  /** The path and query, as the client sent them. */
  path: string;
  headers: IncomingHttpHeaders;
  body?: Buffer | Readable;
  signal: AbortSignal;
}

/** The model's server, which is the only server that the proxy sends to. A request cannot name another
 *  server, and redirects are not followed. */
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

  /** Maps a path on the proxy to a path on the upstream. A leading `/v1` is replaced with the path of the
   *  upstream's base URL. Any other path is appended to that base path, after a final `/v1` is removed from
   *  the base path. With the base path `/ai/v1`, `/v1/models` becomes `/ai/v1/models`, and `/api/ps` becomes
   *  `/ai/api/ps`. */
  #pathFor(path: string): string {
    const base = this.url.pathname.replace(/\/+$/, "") || "/v1";
    return /^\/v1(?:[/?]|$)/.test(path) ? base + path.slice("/v1".length) : base.replace(/\/v1$/, "") + path;
  }

  /** Sends a request, and resolves as soon as the response's headers have arrived. */
  async send(call: UpstreamRequest): Promise<IncomingMessage> {
    const { method, path, body, signal } = call;
    const headers = forwardedHeaders(call.headers);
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
      // An error after this point destroys the response, so that the code which reads the response notices
      // it.
      request.on("error", () => answer.destroy());
      return answer;
    } catch (error) {
      // A server may close an idle connection just as it is reused, so the request is retried in that case.
      if (request.reusedSocket && systemCode(error) === "ECONNRESET" && !isStream && !signal.aborted)
        return this.send(call);
      throw new TransientError(
        "model_unavailable",
        `Carryover's proxy cannot reach ${this.url.href} (${messageOf(error) || systemCode(error)}). ` +
          "Check that the server is running and that --upstream is correct.",
      );
    }
  }

  close(): void {
    this.#agent.destroy();
  }
}
