import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import type { Config } from "../core/config.js";
import { messageOf, PermanentError, quote, TransientError } from "../core/errors.js";
import { fields } from "../core/fields.js";
import { isSecureAddress } from "../core/settings/http.js";

// Makes the HTTP server an OAuth resource server, as the MCP specification describes. It verifies the access
// tokens of an external issuer, and issues no tokens itself.

const METADATA_PATH = "/.well-known/oauth-protected-resource";
/** Only public-key signatures are accepted. A token that is unsigned, or signed with a shared secret, is
 *  refused. */
const ALGORITHMS = [
  ...["RS", "PS", "ES"].flatMap((family) => [`${family}256`, `${family}384`, `${family}512`]),
  "EdDSA",
  "Ed25519",
];
/** How far the issuer's clock may differ from ours. */
const CLOCK_TOLERANCE_SECONDS = 5;
const FETCH_TIMEOUT_MS = 5000;
/** The issuer's keys are fetched again when a token names an unknown key, but at most once in this time. */
const REFETCH_COOLDOWN_MS = 1000;
/** The issuer's keys are cached for this long, so a withdrawn key is accepted for this long at most. */
const KEYS_MAX_AGE_MS = 600_000;

export class ResourceServer {
  /** The issuer's keys. They are discovered when the first token arrives, so that the server can start while
   *  the issuer is down. */
  #keys: Promise<JWTVerifyGetKey> | undefined;

  private constructor(
    private readonly issuer: string,
    private readonly resource: string,
    private readonly scopes: readonly string[],
  ) {}

  /** Returns undefined if OAuth is not configured. */
  static from({ issuer, resource, scopes }: Config["http"]["oauth"]): ResourceServer | undefined {
    return issuer && resource ? new ResourceServer(issuer, resource, scopes) : undefined;
  }

  /** The name by which clients reach this server. */
  get hostname(): string {
    return new URL(this.resource).hostname;
  }

  /** Returns whether the metadata is served at this path. A client that has not yet seen a WWW-Authenticate
   *  header tries two paths: first `METADATA_PATH` followed by the resource's path, such as "/mcp", and then
   *  `METADATA_PATH` alone. */
  isMetadataPath(path: string): boolean {
    return path === this.#metadataUrl().pathname || path === METADATA_PATH;
  }

  /** Returns the protected resource metadata (RFC 9728), which tells a client where to sign in. */
  metadata(): object {
    return {
      resource: this.resource,
      resource_name: "Carryover",
      authorization_servers: [this.issuer],
      bearer_methods_supported: ["header"],
      ...(this.scopes.length > 0 && { scopes_supported: this.scopes }),
    };
  }

  /** Returns the parameters of the WWW-Authenticate header, other than `realm` and `error`. */
  challengeParameters(): string[] {
    const scope = this.scopes.length > 0 ? [`scope="${this.scopes.join(" ")}"`] : [];
    return [`resource_metadata="${this.#metadataUrl().href}"`, ...scope];
  }

  /** Checks an access token's signature, issuer, audience, expiry and scopes, and returns its subject. */
  async verify(token: string): Promise<string> {
    const claims = await this.#verifiedClaims(token);
    if (typeof claims.sub !== "string" || !claims.sub)
      throw invalidToken('its "sub" claim is missing or empty');
    const granted = scopesOf(claims);
    const missing = this.scopes.filter((scope) => !granted.includes(scope));
    if (missing.length === 0) return claims.sub;
    throw new PermanentError(
      "insufficient_scope",
      `The access token lacks the scope ${missing.map(quote).join(" and ")}. Sign in again and grant it.`,
    );
  }

  async #verifiedClaims(token: string): Promise<JWTPayload> {
    try {
      const { payload } = await jwtVerify(token, (...keyRequest) => this.#findKey(...keyRequest), {
        issuer: this.issuer,
        audience: this.resource,
        algorithms: ALGORITHMS,
        requiredClaims: ["exp"],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      return payload;
    } catch (error) {
      throw error instanceof errors.JOSEError ? invalidToken(error.message) : error;
    }
  }

  /** Finds the key that signed a token. If none of the issuer's keys matches, or several do, the token is
   *  invalid. Any other failure is reported as the issuer being unavailable. */
  async #findKey(...keyRequest: Parameters<JWTVerifyGetKey>): Promise<Awaited<ReturnType<JWTVerifyGetKey>>> {
    this.#keys ??= discoverKeys(this.issuer);
    const getKey = await this.#keys.catch((error: unknown) => {
      this.#keys = undefined;
      throw issuerUnavailable(this.issuer, error);
    });
    try {
      return await getKey(...keyRequest);
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys)
        throw error;
      throw issuerUnavailable(this.issuer, error);
    }
  }

  #metadataUrl(): URL {
    const resource = new URL(this.resource);
    return new URL(METADATA_PATH + pathOf(resource), resource);
  }
}

function pathOf({ pathname }: URL): string {
  return pathname.replace(/\/$/, "");
}

/** Returns a token's scopes. RFC 9068 puts them in `scope`, and Microsoft Entra and Okta put them in
 *  `scp`. */
function scopesOf({ scope, scp }: JWTPayload): unknown[] {
  return [scope, scp].flatMap((claim) => (typeof claim === "string" ? claim.split(" ") : claim));
}

/** Finds the issuer's signing keys through its metadata, trying the addresses of RFC 8414 and of OpenID
 *  Connect. */
async function discoverKeys(issuer: string): Promise<JWTVerifyGetKey> {
  const path = pathOf(new URL(issuer));
  const candidates = new Set([
    `/.well-known/oauth-authorization-server${path}`,
    `/.well-known/openid-configuration${path}`,
    `${path}/.well-known/openid-configuration`,
  ]);
  let problem = "it publishes no metadata with a jwks_uri";
  for (const candidate of candidates) {
    const metadata = await fetchMetadata(new URL(candidate, issuer));
    if (typeof metadata.jwks_uri !== "string") continue;
    if (metadata.issuer !== issuer) problem = `its metadata names the issuer ${quote(metadata.issuer)}`;
    else if (!isSecureAddress(metadata.jwks_uri)) problem = "its jwks_uri is not an https address";
    else
      return createRemoteJWKSet(new URL(metadata.jwks_uri), {
        timeoutDuration: FETCH_TIMEOUT_MS,
        cooldownDuration: REFETCH_COOLDOWN_MS,
        cacheMaxAge: KEYS_MAX_AGE_MS,
      });
  }
  throw new Error(problem);
}

/** Fetches metadata, and returns an empty object if the address has none. The content type is checked because
 *  some issuers answer an unknown address with a web page. */
async function fetchMetadata(url: URL): Promise<Record<string, unknown>> {
  const response = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  const isMetadata = response.ok && response.headers.get("content-type")?.includes("json");
  if (isMetadata) return fields(await response.json());
  await response.body?.cancel();
  return {};
}

function invalidToken(cause: string): PermanentError {
  return new PermanentError("unauthorized", `The access token is not valid (${cause}). Sign in again.`);
}

function issuerUnavailable(issuer: string, cause: unknown): TransientError {
  return new TransientError(
    "issuer_unavailable",
    `The token cannot be checked, because the keys of ${issuer} could not be fetched ` +
      `(${messageOf(cause)}). Try again. If this lasts, check http.oauth.issuer.`,
    { cause },
  );
}
