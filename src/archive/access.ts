import { hash, randomBytes } from "node:crypto";
import { DAY } from "../core/clock.js";
import { PermanentError } from "../core/errors.js";
import { newId } from "../core/ids.js";
import { LOCAL_SPACE } from "../core/types.js";
import {
  allAccessTokens,
  findAccessToken,
  insertAccessToken,
  isValidToken,
  updateAccessToken,
} from "../store/access-tokens.js";
import type { Store } from "../store/store.js";
import type { AccessToken } from "../store/tables.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";
import { checkSpaceName, type Grant, type Rights, storedRights, toGrant } from "./grants.js";

export interface TokenOptions extends Rights {
  /** The token expires after this many days. By default it never does. */
  days?: number | undefined;
}

/** An access token as `list` shows it. The secret itself is not included. */
export interface TokenView extends Grant {
  state: "valid" | "expired" | "revoked";
  created_at: string;
  expires_at: string | null;
  revoked_at: string | null;
}

/**
 * Manages the bearer tokens of the HTTP server. Only a token's hash is stored, so its secret is shown only
 * once. Tokens are looked up on every request, so a change takes effect at once on every server.
 *
 * @example
 * const secret = await memory.tokens.create("alice", { read_only: true, days: 30 });
 */
export class AccessTokens {
  constructor(private readonly engine: Engine) {}

  /** Creates a token that gives access to a space, and returns its secret. */
  async create(space: string, options: TokenOptions = {}): Promise<string> {
    checkSpaceName(space);
    return this.engine.store.write((store) => this.#issue(store, space, options));
  }

  /** Creates a token for the local space and returns its secret, but only if the archive has never had a
   *  token. */
  createFirst(): Promise<string | undefined> {
    return this.engine.store.write(async (store) =>
      (await allAccessTokens(store)).length === 0 ? this.#issue(store, LOCAL_SPACE, {}) : undefined,
    );
  }

  /** Lists the tokens of all spaces, including expired and revoked tokens. */
  async list(): Promise<TokenView[]> {
    const { store, config, clock } = this.engine;
    const formatOptionalTime = (time: number | null): string | null =>
      time === null ? null : formatTime(time, config.timezone);
    const stateOf = (token: AccessToken): TokenView["state"] => {
      if (token.revoked_at !== null) return "revoked";
      return isValidToken(token, clock()) ? "valid" : "expired";
    };
    return (await allAccessTokens(store)).map((token) => ({
      ...toGrant(token.id, token),
      state: stateOf(token),
      created_at: formatTime(token.created_at, config.timezone),
      expires_at: formatOptionalTime(token.expires_at),
      revoked_at: formatOptionalTime(token.revoked_at),
    }));
  }

  /** Revokes a token. `id` is the id that `list` shows, and not the secret. */
  revoke(id: string): Promise<void> {
    return this.#update(id, { revoked_at: this.engine.clock() });
  }

  /** Sets a token to expire the given number of days from now. */
  expire(id: string, days: number): Promise<void> {
    return this.#update(id, { expires_at: this.#daysFromNow(days) });
  }

  /** Returns the space and the rights of a token's secret, or undefined if the token is unknown, expired or
   *  revoked. */
  async grantOf(secret: string): Promise<Grant | undefined> {
    const token = await findAccessToken(this.engine.store, hashSecret(secret));
    return token && isValidToken(token, this.engine.clock()) ? toGrant(token.id, token) : undefined;
  }

  #daysFromNow(days: number): number {
    return Math.round(this.engine.clock() + days * DAY);
  }

  async #update(id: string, changes: Partial<AccessToken>): Promise<void> {
    if (await this.engine.store.write((store) => updateAccessToken(store, id, changes))) return;
    throw new PermanentError(
      "not_found",
      'No token has that id. "carryover token list" shows the ids, which start with tok_.',
    );
  }

  async #issue(store: Store, space: string, options: TokenOptions): Promise<string> {
    const { days } = options;
    const secret = `carryover_${randomBytes(32).toString("hex")}`;
    const times = {
      created_at: this.engine.clock(),
      revoked_at: null,
      expires_at: days === undefined ? null : this.#daysFromNow(days),
    };
    await insertAccessToken(store, {
      id: newId("tok"),
      space,
      hash: hashSecret(secret),
      ...storedRights(space, options),
      ...times,
    });
    return secret;
  }
}

/** A secret has 256 random bits, so a fast hash without salt is enough. */
function hashSecret(secret: string): string {
  return hash("sha256", secret);
}
