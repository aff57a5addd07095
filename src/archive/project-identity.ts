import { existsSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { gitFingerprintOf, normalizeRemote, remoteOf } from "../core/git.js";
import { unique } from "../core/lists.js";
import { normalizeProjectName, projectName, projectOf } from "../core/project.js";
import { addProjectFolder, joinProjects, projectFolders } from "../store/projects.js";
import type { Store } from "../store/store.js";
import type { ProjectFolder } from "../store/tables.js";
import type { Engine } from "./engine.js";

// A project is named after a folder, but it stands for a repository, wherever that repository is checked out.
// Two folders belong to the same project if they have the same git remote, if one was cloned from the other,
// or if one is the other after a move. Having the same name is never enough.
//
// A move is recognized by the repository's fingerprint, which is made from the first entry of its reflog.

/** The facts that identify the repository in a folder. */
export interface Checkout extends Omit<ProjectFolder, "project"> {
  /** The local folder that the repository was cloned from, if any. */
  origin: string | undefined;
}

/** Reads the identity of the repository in a folder. `loggedRemote` is the remote that a transcript names. It
 *  is used if the folder has no remote, or is not on this machine. */
export function inspectCheckout(repository: string, loggedRemote?: string): Checkout {
  const existsLocally = isAbsolute(repository) && existsSync(repository);
  const address = (existsLocally ? remoteOf(repository) : undefined) ?? loggedRemote ?? "";
  const path = address.replace(/^file:\/\//, "").replace(/[\\/]\.git[\\/]?$/, "");
  return {
    folder: repository,
    remote: normalizeRemote(address) ?? null,
    fingerprint: (existsLocally && gitFingerprintOf(repository)) || null,
    origin: isAbsolute(path) ? projectOf(path) : undefined,
  };
}

const hasNoRepository = (folder: string): boolean => !existsSync(join(folder, ".git"));

/** Returns the projects of the other known folders that hold the same repository. */
function relatedProjects(checkout: Checkout, knownFolders: readonly ProjectFolder[]): string[] {
  const { folder, remote, fingerprint, origin } = checkout;
  const others = knownFolders.filter((row) => row.folder !== folder);
  const related = others.filter(
    (row) =>
      (remote !== null && row.remote === remote) ||
      row.folder === origin ||
      (fingerprint !== null && row.fingerprint === fingerprint && hasNoRepository(row.folder)),
  );
  const isNewAndMissing =
    remote === null && !existsSync(folder) && !knownFolders.some((row) => row.folder === folder);
  // A folder that is seen for the first time may be missing, because it was deleted or is on another machine.
  // If it also has no remote, it is assigned to the known repository that encloses it.
  const enclosing = others.findLast(
    (row) =>
      isNewAndMissing &&
      row.remote !== null &&
      folder.startsWith(row.folder) &&
      /^[\\/]/.test(folder.slice(row.folder.length)),
  );
  return unique([...related, ...(enclosing ? [enclosing] : [])].map(({ project }) => project));
}

/** Returns whether a folder now holds a different repository than before, as `/workspace` may in each
 *  container. */
function holdsDifferentRepository(
  { remote, fingerprint }: Checkout,
  earlierRows: readonly ProjectFolder[],
): boolean {
  const withRemote = earlierRows.filter((row) => row.remote !== null);
  const nameOf = (address: string | null): string => normalizeProjectName(projectName(address ?? ""));
  const isSame = (row: ProjectFolder): boolean =>
    fingerprint !== null && row.fingerprint !== null
      ? row.fingerprint === fingerprint || row.remote === remote
      : nameOf(row.remote) === nameOf(remote);
  return remote !== null && withRemote.length > 0 && !withRemote.some(isSame);
}

/** Returns a checkout's project, records the checkout, and merges any projects that turn out to be the same
 *  repository. Call it inside a write. */
export async function registerCheckout(store: Store, checkout: Checkout): Promise<string> {
  const { folder, remote, fingerprint } = checkout;
  const knownFolders = await projectFolders(store);
  const earlierRows = knownFolders.filter((row) => row.folder === folder);
  const currentProject = earlierRows[0]?.project ?? folder;
  const isAlreadyRecorded = (row: ProjectFolder): boolean =>
    (remote === null || row.remote === remote) && (fingerprint === null || row.fingerprint === fingerprint);
  if (earlierRows.some(isAlreadyRecorded)) return currentProject;

  const related = relatedProjects(checkout, knownFolders);
  if (holdsDifferentRepository(checkout, earlierRows)) return related[0] ?? currentProject;
  const projects = unique([...related, currentProject]);
  // After a move, the project is named after the folder that still exists.
  const project = projects.find((name) => !hasNoRepository(name)) ?? projects[0] ?? currentProject;
  if (remote ?? fingerprint)
    await addProjectFolder(store, { folder, project: currentProject, remote, fingerprint });
  for (const other of projects) if (other !== project) await joinProjects(store, other, project);
  return project;
}

/** Returns the current project of a folder or of a project's earlier name. It writes nothing. */
export async function resolveProject({ store, remote }: Engine, name: string): Promise<string> {
  const knownFolders = await projectFolders(store);
  const recorded = knownFolders.find(({ folder }) => folder === name);
  if (recorded || remote || knownFolders.length === 0) return recorded?.project ?? name;
  return relatedProjects(inspectCheckout(name), knownFolders)[0] ?? name;
}

/** Returns the project that the caller is working in, if that is known. */
export async function callersProject(engine: Engine): Promise<string | undefined> {
  return engine.project && resolveProject(engine, engine.project);
}

/** Returns the project under which to store a write that names the project `name`. Call it inside that
 *  write. */
export async function projectForWrite(engine: Engine, store: Store, name: string): Promise<string> {
  const isRepository = !engine.remote && isAbsolute(name) && !hasNoRepository(name);
  if (isRepository) return registerCheckout(store, inspectCheckout(name));
  return (await projectFolders(store)).find(({ folder }) => folder === name)?.project ?? name;
}

/** Records which project a git worktree belongs to. That cannot be worked out once the worktree is
 *  deleted. */
export async function noteWorktree(store: Store, folder: string, project: string): Promise<void> {
  if ((await projectFolders(store)).some((row) => row.folder === folder)) return;
  await addProjectFolder(store, { folder, project, remote: null, fingerprint: null });
}
