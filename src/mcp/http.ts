import { once } from "node:events";
import { createServer as createHttpServer, type IncomingMessage, type ServerResponse } from "node:http";
import { type AddressInfo, isIPv4, isIPv6 } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { toNodeHandler } from "@modelcontextprotocol/node";
import {
  createMcpHandler,
  localhostAllowedHostnames,
  validateHostHeader,
  validateOriginHeader,
} from "@modelcontextprotocol/server";
import type { Config } from "../core/config.js";
import { type ErrorCode, invalidArgument, messageOf, PermanentError } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { log, logError } from "../core/log.js";
import { LOCAL_SPACE } from "../core/types.js";
import type { Memory } from "../memory.js";
import { createServer } from "./server.js";

export type HttpOptions = Config["http"] & { auth: boolean };

export interface HttpServer {
  url: string;
  /** Finishes the requests under way. */
  close(): Promise<void>;
}

const STATUS: Partial<Record<ErrorCode, number>> = { unauthorized: 401, forbidden: 403, not_found: 404 };
const GRACE_MILLISECONDS = 5000;

export async function serveOnHttp(memory: Memory, options: HttpOptions): Promise<HttpServer> {
  const { host, port, auth } = options;
  if (!auth && !isLoopback(host)) {
    throw invalidArgument(
      `--no-auth would open the archive to everyone who can reach ${host}. It works on loopback only.`,
    );
  }
  const hosts = allowedHosts(options);
  const shared = {
    maxRequestBodySize: LIMITS.requestBytes,
    onerror: (error: Error) => log("warn", error.message.slice(0, 300)),
  };
  const handler = createMcpHandler(({ authInfo }) => {
    if (!authInfo) throw new Error("A request reached the MCP handler without a space");
    const remote = memory.forRemote(authInfo.clientId);
    return createServer(async () => remote, { features: remote.features });
  }, shared);
  const handleMcp = toNodeHandler(handler, shared);

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    checkHeaders(request, hosts);
    const path = request.url?.split("?")[0];
    if (path === "/healthz") return respond(response, 200, { status: "ok" });
    if (path !== "/mcp") throw new PermanentError("not_found", "Nothing is here. The MCP endpoint is /mcp.");
    const space = auth ? await authenticate(memory, request) : LOCAL_SPACE;
    await handleMcp(Object.assign(request, { auth: { token: "", clientId: space, scopes: [] } }), response);
  }

  const server = createHttpServer((request, response) => {
    route(request, response).catch((thrown: unknown) => {
      const error = logError(thrown);
      if (response.headersSent) return void response.destroy();
      if (error.code === "unauthorized") response.setHeader("WWW-Authenticate", 'Bearer realm="carryover"');
      respond(response, STATUS[error.code] ?? (error.retryable ? 503 : 500), { error });
    });
  });
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw invalidArgument(
      `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another with --host or --port.`,
    );
  });

  return {
    url: `http://${inUrl(host)}:${(server.address() as AddressInfo).port}/mcp`,
    async close() {
      setTimeout(() => server.closeAllConnections(), GRACE_MILLISECONDS).unref();
      await once(server.close(), "close");
      await handler.close();
    },
  };
}

function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

function inUrl(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** A server that is bound to every address is reached by any of this machine's names. */
function allowedHosts({ host, allowed_hosts }: HttpOptions): string[] {
  const own = (): string[] => [
    hostname(),
    ...Object.values(networkInterfaces()).flatMap((all = []) => all.map(({ address }) => address)),
  ];
  const bound = host === "0.0.0.0" || host === "::" ? own() : [host];
  return [
    ...localhostAllowedHostnames(),
    ...[...bound, ...allowed_hosts].map((name) => inUrl(name).toLowerCase()),
  ];
}

/** Stops a web page from reaching the server through its visitor's browser, by DNS rebinding or directly. */
function checkHeaders({ headers }: IncomingMessage, hosts: string[]): void {
  for (const result of [
    validateHostHeader(headers.host, hosts),
    validateOriginHeader(headers.origin, hosts),
  ]) {
    if (!result.ok)
      throw new PermanentError(
        "forbidden",
        `${result.message}. To allow a name, add it to http.allowed_hosts.`,
      );
  }
}

async function authenticate(memory: Memory, { headers }: IncomingMessage): Promise<string> {
  const token = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1];
  const space = token && (await memory.tokens.spaceOf(token));
  if (space) return space;
  const cause = token ? "The token is unknown or revoked" : 'Send the header "Authorization: Bearer TOKEN"';
  throw new PermanentError("unauthorized", `${cause}. "carryover token create" makes a token.`);
}

function respond(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body));
}
