import { PermanentError, quote, TransientError } from "../core/errors.js";
import { unique } from "../core/lists.js";
import type { Conversation } from "../core/types.js";
import { findConversation, listProjects } from "../store/conversations.js";
import { projectFolders } from "../store/projects.js";
import type { Store } from "../store/store.js";
import type { Engine } from "./engine.js";

export async function requireConversation(store: Store, id: string): Promise<Conversation> {
  const conversation = await findConversation(store, id);
  if (conversation) return conversation;
  throw new PermanentError(
    "not_found",
    `No conversation has the id ${quote(id)}. List the known ones with archive_sessions, or start this one with record_turn.`,
  );
}

/** The projects that a name stands for: those with a folder whose path is it, or ends in it. */
export async function findProjects(store: Store, name: string): Promise<string[]> {
  const known = await listProjects(store);
  const folders = await projectFolders(store);
  const projectOf = (folder: string): string =>
    folders.find((row) => row.folder === folder)?.project ?? folder;
  const names = unique([...known, ...folders.map(({ folder }) => folder)]);
  return unique(projectsNamed(names, name).map(projectOf)).filter((project) => known.includes(project));
}

/** The same, but it throws if there are none. */
export async function matchProjects(store: Store, name: string): Promise<string[]> {
  const matches = await findProjects(store, name);
  if (matches.length > 0) return matches;
  const known = await listProjects(store);
  const hint =
    known.length > 0 ? `Known projects: ${known.slice(0, 20).map(quote).join(", ")}.` : "None has a project.";
  throw new PermanentError("not_found", `No conversation is in the project ${quote(name)}. ${hint}`);
}

function projectsNamed(known: readonly string[], name: string): string[] {
  if (known.includes(name) && /[\\/]/.test(name)) return [name];
  const tail = (path: string): string =>
    `/${path
      .toLowerCase()
      .replaceAll("\\", "/")
      .replace(/^\/|\/$/g, "")}`;
  return known.filter((project) => tail(project).endsWith(tail(name)));
}

/** Whether no text has been taken out of a conversation since it was read. */
export async function isUnchanged(store: Store, { id, key, revision }: Conversation): Promise<boolean> {
  const current = await findConversation(store, id);
  return current?.key === key && current.revision === revision;
}

/** Runs a write unless text was taken out of the conversation since it was read: what was made from it would bring it back. */
export async function writeIfUnchanged<Result>(
  { store }: Engine,
  conversation: Conversation,
  work: (store: Store) => Promise<Result>,
): Promise<Result> {
  const written = await store.write(async (within) =>
    (await isUnchanged(within, conversation)) ? { result: await work(within) } : undefined,
  );
  // Inside the write, this error would be taken for a locked archive, and tried again while all other writes wait.
  if (!written) throw removedMeanwhile();
  return written.result;
}

export function removedMeanwhile(): TransientError {
  return new TransientError(
    "archive_busy",
    "Part of the conversation was removed while it was being read. Try again.",
  );
}
