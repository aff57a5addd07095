import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Grant } from "../archive/grants.js";
import { invalidArgument, PermanentError, quote, readOnlyToken } from "../core/errors.js";
import { packagePath } from "../core/package.js";
import type { Memory } from "../memory.js";
import { parseJson } from "../text/message-text.js";
import { CALLS, type Calls } from "./calls.js";
import { bodyTooLarge } from "./guards.js";

export const API_PREFIX = "/api/";

/** The viewer's static files, by path. They contain no user data, so they are served without a token. */
export const PAGE_FILES = new Map([
  ["/", { name: "index.html", type: "text/html" }],
  ["/main.js", { name: "main.js", type: "text/javascript" }],
  ["/style.css", { name: "style.css", type: "text/css" }],
  ["/icon.svg", { name: "icon.svg", type: "image/svg+xml" }],
]);

const CONTENT_SECURITY_POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
  "require-trusted-types-for 'script'; trusted-types 'none'";

export async function sendPageFile(
  response: ServerResponse,
  { name, type }: { name: string; type: string },
): Promise<void> {
  const body = await readFile(packagePath(`dist/viewer/${name}`));
  response
    .writeHead(200, {
      "Content-Type": `${type}; charset=utf-8`,
      "Content-Security-Policy": CONTENT_SECURITY_POLICY,
      "Cross-Origin-Opener-Policy": "same-origin",
      "Cross-Origin-Resource-Policy": "same-origin",
      "Referrer-Policy": "no-referrer",
      "X-Content-Type-Options": "nosniff",
      "Cache-Control": "no-cache",
    })
    .end(body);
}

/** Runs one of the viewer's API calls. The arguments are the request's JSON body, except for an upload, which
 *  has the file's name in the query string and its content as the body. */
export async function handleViewerCall(
  memory: Memory,
  request: IncomingMessage,
  grant: Grant,
  maxBodyBytes: number,
): Promise<object> {
  const { pathname, searchParams } = new URL(request.url ?? "", "http://localhost");
  const name = pathname.slice(API_PREFIX.length);
  if (!Object.hasOwn(CALLS, name))
    throw new PermanentError(
      "not_found",
      `The viewer has no call named ${quote(name)}. If Carryover was updated, reload the page.`,
    );
  const call = CALLS[name as keyof Calls];
  // This check prevents cross-site requests. A browser sends these content types to another origin only if a
  // CORS preflight allows it, and this server allows no preflight. So even when authentication is off, a page
  // on another port of the same machine cannot make these calls.
  const type = name === "upload" ? "application/octet-stream" : "application/json";
  if (request.method !== "POST" || request.headers["content-type"] !== type)
    throw new PermanentError("forbidden", `This call must be a POST request with the Content-Type ${type}.`);
  if (call.writes && grant.read_only) throw readOnlyToken();

  const body = await readBody(request, maxBodyBytes);
  const rawInput =
    name === "upload"
      ? { name: searchParams.get("name") ?? undefined, content: body }
      : parseJson(body.toString());
  if (typeof rawInput !== "object" || rawInput === null)
    throw invalidArgument("The body is not a JSON object. Send the call's arguments as a JSON object.");
  return call.run(memory.forRemote(grant), rawInput, grant);
}

async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw bodyTooLarge(maxBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
