import { invalidArgument, quote } from "../core/errors.js";
import { LOCAL_SPACE } from "../core/types.js";
import type { StoredRights } from "../store/tables.js";

/** The space and the rights of a caller over HTTP, who has either a static token or an OAuth token. */
export interface Grant {
  /** Identifies the caller to the rate limiter. */
  id: string;
  space: string;
  read_only: boolean;
  radio: boolean;
  llm: boolean;
}

/** The grant that every caller has on a server that requires no token. */
export const OWNER: Grant = { id: "owner", space: LOCAL_SPACE, read_only: false, radio: true, llm: true };

export interface Rights {
  /** Whether the caller may only read. */
  read_only?: boolean | undefined;
  /** Whether the caller may use the radio. By default, only the local space may. */
  radio?: boolean | undefined;
  /** Whether the caller may call the LLM. By default, a caller may do so only if it is in the local space and
   *  is not read-only. */
  llm?: boolean | undefined;
}

/** Converts rights to their stored form, and fills in the defaults. */
export function storedRights(space: string, rights: Rights): StoredRights {
  const isLocal = space === LOCAL_SPACE;
  const { read_only = false, radio = isLocal, llm = isLocal && !read_only } = rights;
  return { read_only: Number(read_only), radio: Number(radio), llm: Number(llm) };
}

export function toGrant(
  id: string,
  { space, read_only, radio, llm }: StoredRights & { space: string },
): Grant {
  return { id, space, read_only: read_only === 1, radio: radio === 1, llm: llm === 1 };
}

/** Matches up to 64 letters, digits and `_ . @ -`, starting with a letter or a digit, such as
 *  "ada@example.com". */
const SPACE_NAME = /^[\p{L}\p{N}][\p{L}\p{N}_.@-]{0,63}$/u;

/** Throws if a space's name is invalid. Colons are not allowed, so that no token can name one of the radio
 *  bot's private spaces, whose names start with "mesh:". */
export function checkSpaceName(space: string): void {
  if (SPACE_NAME.test(space)) return;
  throw invalidArgument(
    `${quote(space)} is not a valid name for a space. ` +
      "Use up to 64 letters, digits and _ . @ -, starting with a letter or a digit.",
  );
}
