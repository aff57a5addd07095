import { invalidArgument, quote } from "../core/errors.js";
import { LOCAL_SPACE } from "../core/types.js";
import type { StoredRights } from "../store/tables.js";

/** What a caller over HTTP may do, by a static token or by OAuth. */
export interface Grant {
  /** The rate limit counts requests by this. */
  id: string;
  space: string;
  read_only: boolean;
  radio: boolean;
  llm: boolean;
}

/** For a server that asks for no token. */
export const OWNER: Grant = { id: "owner", space: LOCAL_SPACE, read_only: false, radio: true, llm: true };

export interface Rights {
  /** Whether the caller can change nothing. */
  read_only?: boolean | undefined;
  /** Whether the caller may use the radio. By default, only the local space may. */
  radio?: boolean | undefined;
  /** Whether the caller may spend on the LLM. By default, only the local space may. */
  llm?: boolean | undefined;
}

/** The rights as they are stored, with the defaults filled in. */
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

/** A colon is not allowed, which keeps the radio bot's own spaces out of reach. */
export function checkSpaceName(space: string): void {
  if (/^[\p{L}\p{N}][\p{L}\p{N}_.@-]{0,63}$/u.test(space)) return;
  throw invalidArgument(`${quote(space)} is no name for a space. Use up to 64 letters, digits and _ . @ -`);
}
