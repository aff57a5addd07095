import type { IncomingMessage } from "node:http";
import { isIPv4, isIPv6 } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { type Grant, OWNER } from "../archive/grants.js";
import { MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { type ErrorCode, PermanentError, TransientError } from "../core/errors.js";
import { digest } from "../core/ids.js";
import { MEGABYTE } from "../core/limits.js";
import { localhostAllowedHostnames, validateHostHeader, validateOriginHeader } from "../mcp/http.js";
import type { Memory } from "../memory.js";
import type { ResourceServer } from "./oauth.js";

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

export function inUrl(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** A server that is bound to every address is reached by any of this machine's names. */
export function allowedHosts({ host, allowed_hosts }: Config["http"]): string[] {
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
export function checkHeaders({ headers }: IncomingMessage, hosts: string[]): void {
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

export function bodyTooLarge(most: number): PermanentError {
  return new PermanentError(
    "too_large",
    `The request is over the limit of ${Number((most / MEGABYTE).toFixed(2))} MB.`,
  );
}

/** The ways in which a caller can prove who it is, beside a static token. */
export interface Credentials {
  /** A key that opens all that the owner has, for as long as this server runs. */
  ownKey: string | undefined;
  oauth: ResourceServer | undefined;
}

export async function authenticate(
  memory: Memory,
  { headers }: IncomingMessage,
  { ownKey, oauth }: Credentials,
): Promise<Grant> {
  const token = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1];
  if (token && ownKey && digest(token) === digest(ownKey)) return OWNER;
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

/** The WWW-Authenticate header of RFC 6750 for an error, or undefined if another token would not help. */
export function challenge(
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

/** Makes a function that counts a token's request, and throws if it is one too many. Each token's
 *  allowance fills steadily, up to a minute's worth. */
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
