import { hash } from "node:crypto";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { LOCAL_SPACE } from "../core/types.js";
import { allAccessTokens, isValidToken } from "../store/access-tokens.js";
import { invalidateBriefings } from "../store/facts.js";
import { allShares, removeShare, saveShare } from "../store/shares.js";
import { addSubject, allSubjects, findSubject, saveSubject } from "../store/subjects.js";
import type { Subject } from "../store/tables.js";
import type { Engine } from "./engine.js";
import { checkSpaceName, type Grant, type Rights, storedRights, toGrant } from "./grants.js";

/** A space, with who has access to it and which shared space it reads. */
export interface SpaceView {
  name: string;
  /** How many valid static tokens give access to the space. */
  tokens: number;
  /** The OAuth users ("subjects") who use the space. */
  subjects: ({ issuer: string; subject: string } & Pick<Grant, "read_only" | "radio" | "llm">)[];
  /** The shared space that this space reads, if any. */
  shared: { space: string; write: boolean } | null;
}

/**
 * Manages the spaces of a team's server: which OAuth user has which space, and which shared space each space
 * reads. A space holds one owner's data. These settings are looked up on every request, so a change takes
 * effect at once on every server.
 *
 * @example
 * await memory.spaces.share("handbook", "alice", { write: true });
 * await memory.spaces.share("handbook", "bob");
 */
export class Spaces {
  constructor(private readonly engine: Engine) {}

  /** Lists every space that has a token, an OAuth subject or a share. */
  async list(): Promise<SpaceView[]> {
    const { store, clock } = this.engine;
    const tokens = await allAccessTokens(store);
    const subjects = await allSubjects(store);
    const shares = await allShares(store);
    const names = [...tokens, ...subjects, ...shares].map(({ space }) => space);
    const sharedNames = shares.map(({ shared_space }) => shared_space);
    return unique([LOCAL_SPACE, ...names, ...sharedNames])
      .sort()
      .map((name) => {
        const share = shares.find(({ space }) => space === name);
        return {
          name,
          tokens: tokens.filter((token) => token.space === name && isValidToken(token, clock())).length,
          subjects: subjects.filter(({ space }) => space === name).map(viewSubject),
          shared: share ? { space: share.shared_space, write: share.can_write === 1 } : null,
        };
      });
  }

  /** Lets the space `member` read the facts and files of the space `shared`, which replaces any shared space
   *  that the member had. With `write`, the member may also add and forget facts and files there. */
  async share(shared: string, member: string, { write = false } = {}): Promise<void> {
    checkSpaceName(shared);
    checkSpaceName(member);
    if (shared === member)
      throw invalidArgument(
        `A space cannot be shared with itself. Name a member other than ${quote(shared)}.`,
      );
    await this.engine.store.inSpace(member).write(async (store) => {
      await saveShare(store, { shared_space: shared, can_write: Number(write) });
      await invalidateBriefings(store);
    });
  }

  /** Ends a member's access to its shared space. */
  async unshare(member: string): Promise<void> {
    const removed = await this.engine.store.inSpace(member).write(async (store) => {
      await invalidateBriefings(store);
      return removeShare(store);
    });
    if (removed) return;
    throw new PermanentError(
      "not_found",
      `The space ${quote(member)} reads no shared space. Run "carryover space list" to see the shares.`,
    );
  }

  /** Assigns an OAuth subject (the "sub" claim of a user's tokens) to a space, instead of the space that the
   *  subject gets by default. The user need not have signed in yet. */
  async bind(subject: string, space: string, rights: Rights = {}): Promise<void> {
    checkSpaceName(space);
    const row = this.#newSubject(subject, space, rights);
    await this.engine.store.write((store) => saveSubject(store, row));
  }

  /** Returns an OAuth subject to its default space, and resolves to that space's name. */
  async unbind(subject: string): Promise<string> {
    const issuer = this.#issuer();
    if (!(await findSubject(this.engine.store, issuer, subject)))
      throw new PermanentError(
        "not_found",
        `The subject ${quote(subject)} is not known. "carryover space list" shows the subjects.`,
      );
    const space = defaultSpaceOf(issuer, subject);
    await this.bind(subject, space);
    return space;
  }

  /**
   * Returns the space and the rights of the subject of a verified OAuth token. A subject that is seen for the
   * first time is given its default space.
   *
   * @internal
   */
  async grantOf(subject: string): Promise<Grant> {
    const issuer = this.#issuer();
    const defaultSpace = defaultSpaceOf(issuer, subject);
    const existing = await findSubject(this.engine.store, issuer, subject);
    if (existing) return toGrant(defaultSpace, existing);
    const row = this.#newSubject(subject, defaultSpace, {});
    await this.engine.store.write((store) => addSubject(store, row));
    return toGrant(defaultSpace, row);
  }

  #newSubject(subject: string, space: string, rights: Rights): Subject {
    if (!subject) throw invalidArgument('The subject is empty. Give the "sub" claim of its access tokens.');
    const created_at = this.engine.clock();
    return { issuer: this.#issuer(), subject, space, created_at, ...storedRights(space, rights) };
  }

  #issuer(): string {
    const { issuer } = this.engine.config.http.oauth;
    if (issuer) return issuer;
    throw new PermanentError(
      "not_configured",
      "OAuth is not set up. Set http.oauth.issuer and http.oauth.resource in config.yaml first.",
    );
  }
}

/** Returns the name of a subject's default space. The name is a hash, so that a subject called "local" or
 *  "alice" does not get the existing space of that name. */
function defaultSpaceOf(issuer: string, subject: string): string {
  return `oauth-${hash("sha256", JSON.stringify([issuer, subject])).slice(0, 24)}`;
}

function viewSubject(row: Subject): SpaceView["subjects"][number] {
  const { read_only, radio, llm } = toGrant(row.subject, row);
  return { issuer: row.issuer, subject: row.subject, read_only, radio, llm };
}
