import type { IncomingMessage, ServerResponse } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler } from "@modelcontextprotocol/server";
import type { Grant } from "../archive/grants.js";
import { log } from "../core/log.js";
import type { Memory } from "../memory.js";
import { createServer, type ServerOptions } from "./server.js";

export {
  localhostAllowedHostnames,
  validateHostHeader,
  validateOriginHeader,
} from "@modelcontextprotocol/server";

export interface McpEndpoint {
  handle(request: IncomingMessage, response: ServerResponse, grant: Grant): Promise<void>;
  close(): Promise<void>;
}

/** Serves MCP over Streamable HTTP. No state is kept between requests, so any replica of the server can
 *  answer any request. */
export function mcpEndpoint(
  memory: Memory,
  maxRequestBodySize: number,
  options: Pick<ServerOptions, "calls" | "observe" | "results" | "logger">,
): McpEndpoint {
  const handlerOptions = {
    maxRequestBodySize,
    onerror: (error: Error) => log("warn", `A request was refused (${error.name}).`, {}, options.logger),
  };
  const handler = createMcpHandler(({ authInfo }) => {
    const grant = authInfo?.extra?.grant as Grant | undefined;
    if (!grant) throw new Error("A request reached the MCP handler without being authenticated.");
    const remote = memory.forRemote(grant);
    return createServer(async () => remote, {
      ...options,
      features: remote.features,
      read_only: grant.read_only,
    });
  }, handlerOptions);
  const handle = toNodeHandler(handler, handlerOptions);
  return {
    handle: (request, response, grant) =>
      handle(
        Object.assign(request, { auth: { token: "", clientId: grant.id, scopes: [], extra: { grant } } }),
        response,
      ),
    close: () => handler.close(),
  };
}
