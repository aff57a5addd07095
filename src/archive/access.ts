import { createHash, randomBytes } from "node:crypto";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { newId } from "../core/ids.js";
import { LOCAL_SPACE } from "../core/types.js";
import { allAccessTokens, findAccessToken, insertAccessToken, markRevoked } from "../store/access-tokens.js";
import type { Store } from "../store/store.js";
import { formatTime } from "../text/time.js";
import type { Engine } from "./engine.js";

export interface TokenView {
  id: string;
  space: string;
  created_at: string;
  revoked_at: string | null;
}

/** The bearer tokens of the HTTP server. Only their hashes are stored: each is shown once. */
export class AccessTokens {
  constructor(private readonly engine: Engine) {}

  async create(space: string): Promise<string> {
    if (!/^[\p{L}\p{N}][\p{L}\p{N}_.@-]{0,63}$/u.test(space)) {
      throw invalidArgument(
        `${quote(space)} is no name for a space. Use up to 64 letters, digits and _ . @ -`,
      );
    }
    return this.engine.store.write((store) => this.#issue(store, space));
  }

  /** Creates a token for the local space if the archive never had any. */
  createFirst(): Promise<string | undefined> {
    return this.engine.store.write(async (store) =>
      (await allAccessTokens(store)).length === 0 ? this.#issue(store, LOCAL_SPACE) : undefined,
    );
  }

  async list(): Promise<TokenView[]> {
    const zone = this.engine.config.timezone;
    return (await allAccessTokens(this.engine.store)).map(({ id, space, created_at, revoked_at }) => ({
      id,
      space,
      created_at: formatTime(created_at, zone),
      revoked_at: revoked_at === null ? null : formatTime(revoked_at, zone),
    }));
  }

  async revoke(id: string): Promise<void> {
    if (await this.engine.store.write((store) => markRevoked(store, id, this.engine.clock()))) return;
    throw new PermanentError(
      "not_found",
      'No token has that id. "carryover token list" shows the ids, which start with tok_.',
    );
  }

  /** The space that a token opens, or undefined if it opens none. */
  async spaceOf(token: string): Promise<string | undefined> {
    const found = await findAccessToken(this.engine.store, hash(token));
    return found?.revoked_at === null ? found.space : undefined;
  }

  async #issue(store: Store, space: string): Promise<string> {
    const token = `carryover_${randomBytes(32).toString("hex")}`;
    const created_at = this.engine.clock();
    await insertAccessToken(store, {
      id: newId("tok"),
      space,
      hash: hash(token),
      created_at,
      revoked_at: null,
      expires_at: null,
      read_only: 0,
      radio: 0,
      llm: 0,
    });
    return token;
  }
}

/** A token has 256 random bits, so a fast hash without salt is enough. */
function hash(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}
