import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { OWNER } from "../archive/grants.js";
import { pause } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { type ErrorCode, invalidArgument, messageOf, PermanentError } from "../core/errors.js";
import { MEGABYTE } from "../core/limits.js";
import { type Logger, logError } from "../core/log.js";
import { LOCAL_SPACE } from "../core/types.js";
import { mcpEndpoint } from "../mcp/http.js";
import type { ResultFormat } from "../mcp/tool.js";
import type { Memory } from "../memory.js";
import {
  allowedHosts,
  authenticate,
  bodyTooLarge,
  challenge,
  checkHeaders,
  inUrl,
  isLoopback,
  rateLimiter,
} from "./guards.js";
import { Metrics } from "./metrics.js";
import { ResourceServer } from "./oauth.js";
import { API, answerViewer, PAGE_FILES, sendPageFile } from "./viewer.js";

export type HttpOptions = Config["http"] & {
  auth: boolean;
  ownKey?: string;
  results?: ResultFormat;
  logger?: Logger;
};

export interface HttpServer {
  /** Without a path. */
  url: string;
  /** Finishes the requests under way. */
  close(): Promise<void>;
}

const STATUS: Partial<Record<ErrorCode, number>> = {
  invalid_argument: 400,
  not_configured: 400,
  unauthorized: 401,
  forbidden: 403,
  insufficient_scope: 403,
  not_found: 404,
  too_large: 413,
  rate_limited: 429,
};
/** How long a shutdown waits for the calls under way, which covers the longest `wait_seconds`, and then for
 *  connections that are still open. */
const GRACE_MILLISECONDS = { calls: 50_000, connections: 5000 };

export async function serveOnHttp(memory: Memory, options: HttpOptions): Promise<HttpServer> {
  const { host, port, auth, logger } = options;
  if (!auth && !isLoopback(host))
    throw invalidArgument(
      `--no-auth would open the archive to everyone who can reach ${host}. It works on loopback only.`,
    );
  // Without authentication, the server must not answer to its public name.
  const oauth = auth ? ResourceServer.from(options.oauth) : undefined;
  const credentials = { ownKey: options.ownKey, oauth };
  const hosts = [...allowedHosts(options), ...(oauth ? [oauth.hostname] : [])];
  const metrics = new Metrics();
  const calls = new Set<Promise<unknown>>();
  const bodyBytes = Math.floor(options.max_body_megabytes * MEGABYTE);
  const countRequest = rateLimiter(options.requests_per_minute);
  const mcp = mcpEndpoint(memory, bodyBytes, {
    calls,
    observe: metrics.call,
    results: options.results,
    logger,
  });

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = request.url?.split("?")[0] ?? "";
    // A load balancer's probe may name any host.
    if (path === "/healthz") return memory.ping().then(() => respond(response, 200, { status: "ok" }));
    checkHeaders(request, hosts);
    if (oauth?.isMetadataPath(path)) return respond(response, 200, oauth.metadata());
    const pageFile = PAGE_FILES.get(path);
    if (pageFile) return sendPageFile(response, pageFile);
    if (path !== "/mcp" && path !== "/metrics" && !path.startsWith(API))
      throw new PermanentError(
        "not_found",
        "Nothing is here. The MCP endpoint is /mcp, and the viewer is at /.",
      );
    const nearby =
      path === "/metrics" && /^(?:::1$|(?:::ffff:)?127\.)/.test(request.socket.remoteAddress ?? "");
    const grant = auth && !nearby ? await authenticate(memory, request, credentials) : OWNER;
    countRequest(grant.id);
    if (Number(request.headers["content-length"]) > bodyBytes) throw bodyTooLarge(bodyBytes);
    if (path.startsWith(API))
      return respond(response, 200, await answerViewer(memory, request, grant, bodyBytes));
    if (path === "/mcp") return mcp.handle(request, response, grant);
    if (grant.space !== LOCAL_SPACE)
      throw new PermanentError("forbidden", "The metrics need a token of the local space.");
    response.setHeader("Content-Type", metrics.registry.contentType).end(await metrics.text());
  }

  const server = createServer((request, response) => {
    response.once("close", () => {
      metrics.request(response.statusCode);
      if (!server.listening) server.closeIdleConnections();
    });
    route(request, response).catch((thrown: unknown) => {
      const error = logError(thrown, {}, logger);
      if (response.headersSent) return void response.destroy();
      const header = challenge(error.code, request, oauth);
      if (header) response.setHeader("WWW-Authenticate", header);
      if (error.retryable)
        response.setHeader(
          "Retry-After",
          Math.ceil(error.code === "rate_limited" ? 60 / options.requests_per_minute : 1),
        );
      respond(response, STATUS[error.code] ?? (error.retryable ? 503 : 500), { error });
    });
  });
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw invalidArgument(
      `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another with --host or --port.`,
    );
  });

  return {
    url: `http://${inUrl(host)}:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = once(server.close(), "close");
      const deadline = performance.now() + GRACE_MILLISECONDS.calls;
      do await pause(50);
      while (calls.size > 0 && performance.now() < deadline);
      setTimeout(() => server.closeAllConnections(), GRACE_MILLISECONDS.connections).unref();
      await closed;
      await mcp.close();
    },
  };
}

function respond(response: ServerResponse, status: number, body: object): void {
  response
    .writeHead(status, {
      "Content-Type": "application/json",
      "Cache-Control": "no-store",
      "X-Content-Type-Options": "nosniff",
    })
    .end(JSON.stringify(body));
}
