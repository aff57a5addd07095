import type { IncomingMessage } from "node:http";
import { isIPv4, isIPv6 } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { type Grant, OWNER } from "../archive/grants.js";
import { MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { type ErrorCode, PermanentError, TransientError } from "../core/errors.js";
import { shortHash } from "../core/ids.js";
import { MEGABYTE } from "../core/limits.js";
import { localhostAllowedHostnames, validateHostHeader, validateOriginHeader } from "../mcp/http.js";
import type { Memory } from "../memory.js";
import type { ResourceServer } from "./oauth.js";

// The checks that an HTTP request must pass: its host and origin, its size, its token and its rate.

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

/** Puts an IPv6 address in brackets, as a URL requires. */
export function formatUrlHost(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** Returns the host names that requests may use. For a server that listens on every address, these include
 *  this machine's name and all of its addresses. */
export function allowedHosts({ host, allowed_hosts }: Config["http"]): string[] {
  const machineNames = (): string[] => [
    hostname(),
    ...Object.values(networkInterfaces()).flatMap((entries = []) => entries.map(({ address }) => address)),
  ];
  const listeningHosts = host === "0.0.0.0" || host === "::" ? machineNames() : [host];
  return [
    ...localhostAllowedHostnames(),
    ...[...listeningHosts, ...allowed_hosts].map((name) => formatUrlHost(name).toLowerCase()),
  ];
}

/** Throws unless the Host and Origin headers name an allowed host. This stops a foreign web page from
 *  reaching the server through a visitor's browser, whether directly or by DNS rebinding. */
export function checkHostAndOrigin({ headers }: IncomingMessage, hosts: string[]): void {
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

export function bodyTooLarge(maxBytes: number): PermanentError {
  const megabytes = Number((maxBytes / MEGABYTE).toFixed(2));
  return new PermanentError(
    "too_large",
    `The request is over the limit of ${megabytes} MB. Send less data in one request.`,
  );
}

/** The ways to authenticate, other than a static token from "carryover token create". */
export interface Credentials {
  /** A key that grants the owner's full access for as long as this server runs. The link that "carryover ui"
   *  prints contains this key. */
  ownerKey: string | undefined;
  oauth: ResourceServer | undefined;
}

/** Returns the access that the request's bearer token grants. Throws if the token is missing or invalid. */
export async function authenticate(
  memory: Memory,
  { headers }: IncomingMessage,
  { ownerKey, oauth }: Credentials,
): Promise<Grant> {
  const token = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1];
  if (token && ownerKey && shortHash(token) === shortHash(ownerKey)) return OWNER;
  // A JWT has dots between its parts, and a static token has none.
  if (oauth && token?.includes(".")) return memory.spaces.grantOf(await oauth.verify(token));
  const grant = token && (await memory.tokens.grantOf(token));
  if (grant) return grant;
  const cause = token
    ? "The token is unknown, expired or revoked"
    : 'Send the header "Authorization: Bearer TOKEN"';
  const signIn = oauth ? " An OAuth client can sign in instead, if the issuer's access tokens are JWTs." : "";
  throw new PermanentError("unauthorized", `${cause}. "carryover token create" makes a token.${signIn}`);
}

/** Returns the WWW-Authenticate header (RFC 6750) for an error, or undefined if another token would not
 *  help. */
export function challengeHeader(
  code: ErrorCode,
  { headers }: IncomingMessage,
  oauth: ResourceServer | undefined,
): string | undefined {
  if (code !== "unauthorized" && code !== "insufficient_scope") return undefined;
  const parameters = ['realm="carryover"'];
  if (oauth && headers.authorization)
    parameters.push(`error="${code === "unauthorized" ? "invalid_token" : code}"`);
  return `Bearer ${[...parameters, ...(oauth?.challengeParameters() ?? [])].join(", ")}`;
}

/** Creates a rate limiter. The returned function takes the id of an access token, counts one request, and
 *  throws if that id is over its limit. Each id has an allowance that refills steadily, up to `perMinute`
 *  requests (the token-bucket algorithm). */
export function rateLimiter(perMinute: number): (id: string) => void {
  const allowances = new Map<string, { left: number; time: number }>();
  return (id) => {
    const time = performance.now();
    const last = allowances.get(id) ?? { left: perMinute, time };
    const left = Math.min(perMinute, last.left + (perMinute * (time - last.time)) / MINUTE);
    allowances.set(id, { left: left >= 1 ? left - 1 : left, time });
    if (left < 1)
      throw new TransientError(
        "rate_limited",
        `This token is over its limit of ${perMinute} requests a minute. Wait, and try again.`,
      );
  };
}
