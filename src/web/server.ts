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
  challengeHeader,
  checkHostAndOrigin,
  formatUrlHost,
  isLoopback,
  rateLimiter,
} from "./guards.js";
import { Metrics } from "./metrics.js";
import { ResourceServer } from "./oauth.js";
import { API_PREFIX, handleViewerCall, PAGE_FILES, sendPageFile } from "./viewer.js";

export type HttpOptions = Config["http"] & {
  /** Whether requests need a token. */
  auth: boolean;
  /** An extra key that grants the owner's full access while this server runs. */
  ownerKey?: string;
  results?: ResultFormat;
  logger?: Logger;
};

export interface HttpServer {
  /** The server's address without a path, such as "http://127.0.0.1:8080". */
  url: string;
  /** Stops accepting connections, and waits for the requests in progress. */
  close(): Promise<void>;
}

const STATUS_BY_ERROR_CODE: Partial<Record<ErrorCode, number>> = {
  invalid_argument: 400,
  not_configured: 400,
  unauthorized: 401,
  forbidden: 403,
  insufficient_scope: 403,
  not_found: 404,
  too_large: 413,
  rate_limited: 429,
};
/** How long a shutdown waits for tool calls in progress. This covers the longest `wait_seconds`. */
const CALLS_GRACE_MS = 50_000;
/** How long a shutdown then waits for connections that are still open. */
const CONNECTIONS_GRACE_MS = 5000;
const SHUTDOWN_POLL_MS = 50;
/** A socket's address such as "::1", "127.0.0.1" or "::ffff:127.0.0.1". */
const LOOPBACK_ADDRESS = /^(?:::1$|(?:::ffff:)?127\.)/;

/** Starts the HTTP server, which serves MCP at /mcp, the viewer at /, and /healthz and /metrics. */
export async function serveOnHttp(memory: Memory, options: HttpOptions): Promise<HttpServer> {
  const { host, port, auth, logger } = options;
  if (!auth && !isLoopback(host))
    throw invalidArgument(
      `--no-auth would open the archive to everyone who can reach ${host}. ` +
        "It works on loopback only. Remove --no-auth, or use --host 127.0.0.1.",
    );
  // A server without authentication must not answer to the public host name in the OAuth settings, so it
  // ignores those settings.
  const oauth = auth ? ResourceServer.from(options.oauth) : undefined;
  const credentials = { ownerKey: options.ownerKey, oauth };
  const hosts = [...allowedHosts(options), ...(oauth ? [oauth.hostname] : [])];
  const metrics = new Metrics();
  const runningCalls = new Set<Promise<unknown>>();
  const maxBodyBytes = Math.floor(options.max_body_megabytes * MEGABYTE);
  const checkRateLimit = rateLimiter(options.requests_per_minute);
  const mcp = mcpEndpoint(memory, maxBodyBytes, {
    calls: runningCalls,
    observe: metrics.observeCall,
    results: options.results,
    logger,
  });

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = request.url?.split("?")[0] ?? "";
    // The health check comes before the check of the Host header, because a load balancer's probe may name
    // any host.
    if (path === "/healthz") return memory.ping().then(() => respond(response, 200, { status: "ok" }));
    checkHostAndOrigin(request, hosts);
    if (oauth?.isMetadataPath(path)) return respond(response, 200, oauth.metadata());
    const pageFile = PAGE_FILES.get(path);
    if (pageFile) return sendPageFile(response, pageFile);
    if (path !== "/mcp" && path !== "/metrics" && !path.startsWith(API_PREFIX))
      throw new PermanentError(
        "not_found",
        "Nothing is here. The MCP endpoint is /mcp, and the viewer is at /.",
      );
    const isLocalScrape = path === "/metrics" && LOOPBACK_ADDRESS.test(request.socket.remoteAddress ?? "");
    const grant = auth && !isLocalScrape ? await authenticate(memory, request, credentials) : OWNER;
    checkRateLimit(grant.id);
    if (Number(request.headers["content-length"]) > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
    if (path.startsWith(API_PREFIX))
      return respond(response, 200, await handleViewerCall(memory, request, grant, maxBodyBytes));
    if (path === "/mcp") return mcp.handle(request, response, grant);
    if (grant.space !== LOCAL_SPACE)
      throw new PermanentError(
        "forbidden",
        "The metrics need a token of the local space. " +
          "Use such a token, or request them from the server's own machine.",
      );
    response.setHeader("Content-Type", metrics.registry.contentType).end(await metrics.text());
  }

  const server = createServer((request, response) => {
    response.once("close", () => {
      metrics.countRequest(response.statusCode);
      if (!server.listening) server.closeIdleConnections();
    });
    route(request, response).catch((thrown: unknown) => {
      const error = logError(thrown, {}, logger);
      if (response.headersSent) return void response.destroy();
      const challenge = challengeHeader(error.code, request, oauth);
      if (challenge) response.setHeader("WWW-Authenticate", challenge);
      if (error.retryable) {
        const retrySeconds = error.code === "rate_limited" ? 60 / options.requests_per_minute : 1;
        response.setHeader("Retry-After", Math.ceil(retrySeconds));
      }
      const defaultStatus = error.retryable ? 503 : 500;
      respond(response, STATUS_BY_ERROR_CODE[error.code] ?? defaultStatus, { error });
    });
  });
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw invalidArgument(
      `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another with --host or --port.`,
    );
  });

  return {
    url: `http://${formatUrlHost(host)}:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = once(server.close(), "close");
      const deadline = performance.now() + CALLS_GRACE_MS;
      do await pause(SHUTDOWN_POLL_MS);
      while (runningCalls.size > 0 && performance.now() < deadline);
      setTimeout(() => server.closeAllConnections(), CONNECTIONS_GRACE_MS).unref();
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
