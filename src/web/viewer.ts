import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Grant } from "../archive/grants.js";
import { invalidArgument, PermanentError, quote, readOnlyToken } from "../core/errors.js";
import { packagePath } from "../core/package.js";
import type { Memory } from "../memory.js";
import { parseJson } from "../text/message-text.js";
import { CALLS, type Calls } from "./calls.js";
import { bodyTooLarge } from "./guards.js";

export const API = "/api/";

/** The page holds no data, and so is served without a token. */
export const PAGE_FILES = new Map([
  ["/", { name: "index.html", type: "text/html" }],
  ["/main.js", { name: "main.js", type: "text/javascript" }],
  ["/style.css", { name: "style.css", type: "text/css" }],
  ["/icon.svg", { name: "icon.svg", type: "image/svg+xml" }],
]);

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
  "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

export async function sendPageFile(
  response: ServerResponse,
  { name, type }: { name: string; type: string },
): Promise<void> {
  const body = await readFile(packagePath(`dist/viewer/${name}`));
  response
    .writeHead(200, {
      "Content-Type": `${type}; charset=utf-8`,
      "Content-Security-Policy": POLICY,
      "Cross-Origin-Opener-Policy": "same-origin",
      "Cross-Origin-Resource-Policy": "same-origin",
      "Referrer-Policy": "no-referrer",
      "X-Content-Type-Options": "nosniff",
      "Cache-Control": "no-cache",
    })
    .end(body);
}

/** A call's arguments are its JSON body; an upload has them in its address, and the file as its body. */
export async function answerViewer(
  memory: Memory,
  request: IncomingMessage,
  grant: Grant,
  bodyBytes: number,
): Promise<object> {
  const { pathname, searchParams } = new URL(request.url ?? "", "http://localhost");
  const name = pathname.slice(API.length);
  if (!Object.hasOwn(CALLS, name))
    throw new PermanentError("not_found", `The viewer has no call named ${quote(name)}.`);
  const call = CALLS[name as keyof Calls];
  // A browser sends these types to another origin only by leave, which this server never gives. So no
  // other site can make a call, not even one on another port of a server that asks for no token.
  const type = name === "upload" ? "application/octet-stream" : "application/json";
  if (request.method !== "POST" || request.headers["content-type"] !== type)
    throw new PermanentError("forbidden", `This call takes a POST of the type ${type}.`);
  if (call.writes && grant.read_only) throw readOnlyToken();

  const body = await readBody(request, bodyBytes);
  const given =
    name === "upload"
      ? { name: searchParams.get("name") ?? undefined, content: body }
      : parseJson(body.toString());
  if (typeof given !== "object" || given === null) throw invalidArgument("The body is not a JSON object.");
  return call.run(memory.forRemote(grant), given, grant);
}

async function readBody(request: IncomingMessage, most: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let bytes = 0;
  for await (const piece of request.iterator({ destroyOnReturn: false })) {
    bytes += piece.length;
    if (bytes > most) throw bodyTooLarge(most);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}
