import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import type { Config } from "../core/config.js";
import { messageOf, PermanentError, quote, TransientError } from "../core/errors.js";
import { fields } from "../core/fields.js";
import { isSecureAddress } from "../core/settings/http.js";

// The HTTP server as an OAuth resource server, as the MCP specification describes one. It issues no tokens.

const METADATA_PATH = "/.well-known/oauth-protected-resource";
/** Only signatures by a public key. A token that is unsigned, or signed with a shared secret, is refused. */
const ALGORITHMS = [
  ...["RS", "PS", "ES"].flatMap((family) => [`${family}256`, `${family}384`, `${family}512`]),
  "EdDSA",
  "Ed25519",
];
/** How far the issuer's clock may differ from ours. */
const CLOCK_TOLERANCE_SECONDS = 5;
const FETCH_MILLISECONDS = 5000;
/** A token with an unknown key has the keys fetched again, but no more often than this. */
const REFETCH_MILLISECONDS = 1000;
/** A key that the issuer has withdrawn is accepted for this long at most. */
const KEYS_MAX_AGE_MILLISECONDS = 600_000;

export class ResourceServer {
  /** Found at the first token, so that the server starts while its issuer is down. */
  #keys: Promise<JWTVerifyGetKey> | undefined;

  private constructor(
    private readonly issuer: string,
    private readonly resource: string,
    private readonly scopes: readonly string[],
  ) {}

  /** Undefined unless OAuth is set up. */
  static from({ issuer, resource, scopes }: Config["http"]["oauth"]): ResourceServer | undefined {
    return issuer && resource ? new ResourceServer(issuer, resource, scopes) : undefined;
  }

  /** The name by which clients reach this server. */
  get hostname(): string {
    return new URL(this.resource).hostname;
  }

  /** Clients that have seen no challenge try the resource's own path first, and then the root. */
  isMetadataPath(path: string): boolean {
    return path === this.#metadataUrl().pathname || path === METADATA_PATH;
  }

  /** The protected resource metadata of RFC 9728, which tells a client where to sign in. */
  metadata(): object {
    return {
      resource: this.resource,
      resource_name: "Carryover",
      authorization_servers: [this.issuer],
      bearer_methods_supported: ["header"],
      ...(this.scopes.length > 0 && { scopes_supported: this.scopes }),
    };
  }

  /** What a WWW-Authenticate header says beside its realm and its error. */
  challengeParameters(): string[] {
    const scope = this.scopes.length > 0 ? [`scope="${this.scopes.join(" ")}"`] : [];
    return [`resource_metadata="${this.#metadataUrl().href}"`, ...scope];
  }

  /** Checks an access token's signature, issuer, audience, expiry and scopes, and returns its subject. */
  async verify(token: string): Promise<string> {
    const claims = await this.#verifiedClaims(token);
    if (typeof claims.sub !== "string" || !claims.sub) throw invalidToken('its "sub" claim names nobody');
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
      const { payload } = await jwtVerify(token, (...given) => this.#findKey(...given), {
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

  /** A key that the issuer does not have is the token's fault. Any other failure is the issuer's. */
  async #findKey(...given: Parameters<JWTVerifyGetKey>): Promise<Awaited<ReturnType<JWTVerifyGetKey>>> {
    this.#keys ??= discoverKeys(this.issuer);
    const keys = await this.#keys.catch((error: unknown) => {
      this.#keys = undefined;
      throw issuerUnavailable(this.issuer, error);
    });
    try {
      return await keys(...given);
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

/** RFC 9068 has the scopes in `scope`. Microsoft Entra and Okta put them in `scp`. */
function scopesOf({ scope, scp }: JWTPayload): unknown[] {
  return [scope, scp].flatMap((claim) => (typeof claim === "string" ? claim.split(" ") : claim));
}

/** Reads the issuer's metadata, from the addresses of RFC 8414 and of OpenID Connect, for where its keys are. */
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
        timeoutDuration: FETCH_MILLISECONDS,
        cooldownDuration: REFETCH_MILLISECONDS,
        cacheMaxAge: KEYS_MAX_AGE_MILLISECONDS,
      });
  }
  throw new Error(problem);
}

/** Empty where the address has no metadata. Some issuers answer an unknown address with a web page. */
async function fetchMetadata(url: URL): Promise<Record<string, unknown>> {
  const response = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(FETCH_MILLISECONDS) });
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
    `The token cannot be checked, because the keys of ${issuer} could not be fetched (${messageOf(cause)}). Try again. If this lasts, check http.oauth.issuer.`,
    { cause },
  );
}
