import { hash, randomBytes } from "node:crypto";
import { DAY } from "../core/clock.js";
import { PermanentError } from "../core/errors.js";
import { newId } from "../core/ids.js";
import { LOCAL_SPACE } from "../core/types.js";
import {
  allAccessTokens,
  findAccessToken,
  insertAccessToken,
  isValid,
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

export interface TokenView extends Grant {
  state: "valid" | "expired" | "revoked";
  created_at: string;
  expires_at: string | null;
  revoked_at: string | null;
}

/** The bearer tokens of the HTTP server. Only their hashes are stored: each is shown once. They are looked
 *  up at every request, so a change holds at once on every server. */
export class AccessTokens {
  constructor(private readonly engine: Engine) {}

  async create(space: string, options: TokenOptions = {}): Promise<string> {
    checkSpaceName(space);
    return this.engine.store.write((store) => this.#issue(store, space, options));
  }

  /** Creates a token for the local space if the archive never had any. */
  createFirst(): Promise<string | undefined> {
    return this.engine.store.write(async (store) =>
      (await allAccessTokens(store)).length === 0 ? this.#issue(store, LOCAL_SPACE, {}) : undefined,
    );
  }

  async list(): Promise<TokenView[]> {
    const { store, config, clock } = this.engine;
    const shown = (time: number | null): string | null =>
      time === null ? null : formatTime(time, config.timezone);
    return (await allAccessTokens(store)).map((token) => ({
      ...toGrant(token.id, token),
      state: token.revoked_at !== null ? "revoked" : isValid(token, clock()) ? "valid" : "expired",
      created_at: formatTime(token.created_at, config.timezone),
      expires_at: shown(token.expires_at),
      revoked_at: shown(token.revoked_at),
    }));
  }

  revoke(id: string): Promise<void> {
    return this.#change(id, { revoked_at: this.engine.clock() });
  }

  /** Has a token end after so many days from now. */
  expire(id: string, days: number): Promise<void> {
    return this.#change(id, { expires_at: this.#after(days) });
  }

  /** Undefined if it opens nothing. */
  async grantOf(token: string): Promise<Grant | undefined> {
    const found = await findAccessToken(this.engine.store, digestOf(token));
    return found && isValid(found, this.engine.clock()) ? toGrant(found.id, found) : undefined;
  }

  #after(days: number): number {
    return Math.round(this.engine.clock() + days * DAY);
  }

  async #change(id: string, changes: Partial<AccessToken>): Promise<void> {
    if (await this.engine.store.write((store) => updateAccessToken(store, id, changes))) return;
    throw new PermanentError(
      "not_found",
      'No token has that id. "carryover token list" shows the ids, which start with tok_.',
    );
  }

  async #issue(store: Store, space: string, options: TokenOptions): Promise<string> {
    const { days } = options;
    const token = `carryover_${randomBytes(32).toString("hex")}`;
    const times = {
      created_at: this.engine.clock(),
      revoked_at: null,
      expires_at: days === undefined ? null : this.#after(days),
    };
    await insertAccessToken(store, {
      id: newId("tok"),
      space,
      hash: digestOf(token),
      ...storedRights(space, options),
      ...times,
    });
    return token;
  }
}

/** A token has 256 random bits, so a fast hash without salt is enough. */
function digestOf(token: string): string {
  return hash("sha256", token);
}
