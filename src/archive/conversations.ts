import { PermanentError, quote, TransientError } from "../core/errors.js";
import { unique } from "../core/lists.js";
import type { Conversation } from "../core/types.js";
import { findConversation, listProjects } from "../store/conversations.js";
import { projectFolders } from "../store/projects.js";
import type { Store } from "../store/store.js";
import type { Engine } from "./engine.js";

const MAX_LISTED_PROJECTS = 20;

export async function requireConversation(store: Store, id: string): Promise<Conversation> {
  const conversation = await findConversation(store, id);
  if (conversation) return conversation;
  throw new PermanentError(
    "not_found",
    `No conversation has the id ${quote(id)}. ` +
      "List the known ones with archive_sessions, or start this one with record_turn.",
  );
}

/** Returns the projects that have a folder whose path equals `name` or ends with it. For example, "shop"
 *  finds "/work/Shop". */
export async function findProjects(store: Store, name: string): Promise<string[]> {
  const knownProjects = await listProjects(store);
  const folders = await projectFolders(store);
  const projectOf = (folder: string): string =>
    folders.find((row) => row.folder === folder)?.project ?? folder;
  const names = unique([...knownProjects, ...folders.map(({ folder }) => folder)]);
  return unique(pathsMatching(names, name).map(projectOf)).filter((project) =>
    knownProjects.includes(project),
  );
}

/** Returns the same projects as `findProjects`, but throws if there are none. */
export async function matchProjects(store: Store, name: string): Promise<string[]> {
  const matches = await findProjects(store, name);
  if (matches.length > 0) return matches;
  const knownProjects = await listProjects(store);
  const listed = knownProjects.slice(0, MAX_LISTED_PROJECTS).map(quote).join(", ");
  const hint = listed ? `Known projects: ${listed}.` : "No conversation has a project yet.";
  throw new PermanentError("not_found", `No conversation is in the project ${quote(name)}. ${hint}`);
}

function pathsMatching(paths: readonly string[], name: string): string[] {
  if (paths.includes(name) && /[\\/]/.test(name)) return [name];
  return paths.filter((path) => normalizePath(path).endsWith(normalizePath(name)));
}

/** Returns a path in lower case with forward slashes, one leading slash and no trailing slash. */
function normalizePath(path: string): string {
  const withSlashes = path.toLowerCase().replaceAll("\\", "/");
  return `/${withSlashes.replace(/^\/|\/$/g, "")}`;
}

/** Returns whether no text has been removed from a conversation since the given row was read. */
export async function isUnchanged(store: Store, { id, key, revision }: Conversation): Promise<boolean> {
  const current = await findConversation(store, id);
  return current?.key === key && current.revision === revision;
}

/** Runs a write, but throws instead if text was removed from the conversation since it was read. A summary or
 *  a fact made from the old text would otherwise bring forgotten text back. */
export async function writeIfUnchanged<Result>(
  { store }: Engine,
  conversation: Conversation,
  work: (store: Store) => Promise<Result>,
): Promise<Result> {
  const written = await store.write(async (within) =>
    (await isUnchanged(within, conversation)) ? { result: await work(within) } : undefined,
  );
  // The error is thrown outside the write. Inside it, the code "archive_busy" would be mistaken for a locked
  // archive, and the write would be retried while all other writes wait.
  if (!written) throw conversationChangedError();
  return written.result;
}

export function conversationChangedError(): TransientError {
  return new TransientError(
    "archive_busy",
    "Part of the conversation was removed while it was being read. Try again.",
  );
}
