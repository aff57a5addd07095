import { PermanentError } from "../core/errors.js";
import { normalizeProjectName, projectName } from "../core/project.js";
import { type Fact, type StoredFile, WORKING_MEMORY } from "../core/types.js";
import { findFact, listFacts } from "../store/facts.js";
import { findFile } from "../store/files.js";
import { findShare } from "../store/shares.js";
import type { Store } from "../store/store.js";
import type { Engine } from "./engine.js";

// A space holds one owner's data, and may be given access to one other space, its "shared space". That access
// covers only the facts and the files there. Sharing is not transitive: if space A reads space B, and B reads
// space C, then A still cannot read C.

/** Returns a store for the shared space that this store's space may read, if there is one. */
export async function sharedStore(store: Store): Promise<Store | undefined> {
  const share = await findShare(store);
  return share && store.inSpace(share.shared_space);
}

/** Returns an engine for the caller's shared space, and throws unless the caller may write there. */
export async function sharedEngineForWrite(engine: Engine): Promise<Engine> {
  const share = await findShare(engine.store);
  if (!share)
    throw new PermanentError(
      "not_configured",
      'This space has no shared space. Leave out "shared", or have the owner run "carryover space share".',
    );
  if (!share.can_write)
    throw new PermanentError(
      "forbidden",
      "This space may only read its shared space. " +
        'The owner can allow writing with "carryover space share --write".',
    );
  return { ...engine, store: engine.store.inSpace(share.shared_space) };
}

/** Returns whether a fact may be shared. Working memory is stored as a fact, but is private to one
 *  conversation. */
function isShareable({ kind }: Fact): boolean {
  return kind !== WORKING_MEMORY;
}

/** Returns the current facts of a shared space. With `projects`, it returns only the facts of those projects
 *  and the facts without a project. Each member keeps the same project in a different folder, so projects are
 *  compared by name and not by path. */
export async function listSharedFacts(
  shared: Store,
  projects: readonly string[] | undefined,
): Promise<Fact[]> {
  const nameOf = (project: string): string => normalizeProjectName(projectName(project));
  const names = projects?.map(nameOf);
  const facts = (await listFacts(shared, { current: true })).filter(isShareable);
  return facts.filter(({ project }) => !names || project === null || names.includes(nameOf(project)));
}

/** A fact or a file, with the store of the space that holds it. */
export interface Readable<Item> {
  item: Item;
  store: Store;
  shared: boolean;
}

/** Finds a fact in the caller's own space or, failing that, in the caller's shared space. */
export async function findReadableFact(store: Store, id: string): Promise<Readable<Fact> | undefined> {
  const found = await findReadable(store, (within) => findFact(within, id));
  return found?.shared && !isShareable(found.item) ? undefined : found;
}

/** Finds a file in the caller's own space or, failing that, in the caller's shared space. */
export function findReadableFile(store: Store, id: string): Promise<Readable<StoredFile> | undefined> {
  return findReadable(store, (within) => findFile(within, id));
}

async function findReadable<Item>(
  store: Store,
  find: (store: Store) => Promise<Item | undefined>,
): Promise<Readable<Item> | undefined> {
  const ownItem = await find(store);
  if (ownItem) return { item: ownItem, store, shared: false };
  const shared = await sharedStore(store);
  const item = shared && (await find(shared));
  return item ? { item, store: shared, shared: true } : undefined;
}
