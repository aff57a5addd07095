import { existsSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { gitFingerprintOf, normalizeRemote, remoteOf } from "../core/git.js";
import { unique } from "../core/lists.js";
import { plainName, projectName, projectOf } from "../core/project.js";
import { addProjectFolder, joinProjects, projectFolders } from "../store/projects.js";
import type { Store } from "../store/store.js";
import type { ProjectFolder } from "../store/tables.js";
import type { Engine } from "./engine.js";

// A project is named after a folder, but it is one repository wherever that lies. Two folders are one project if
// they have the same remote, if one was cloned from the other, or if one is the other under a new path. Their
// names never make them one.

/** What tells which repository a folder holds. */
export interface Checkout extends Omit<ProjectFolder, "project"> {
  /** The folder of this machine that it was cloned from. */
  origin: string | undefined;
}

/** `logged` is the remote that a transcript names, which counts where the folder itself has none. */
export function inspectCheckout(repository: string, logged?: string): Checkout {
  const isHere = isAbsolute(repository) && existsSync(repository);
  const address = (isHere ? remoteOf(repository) : undefined) ?? logged ?? "";
  const path = address.replace(/^file:\/\//, "").replace(/[\\/]\.git[\\/]?$/, "");
  return {
    folder: repository,
    remote: normalizeRemote(address) ?? null,
    fingerprint: (isHere && gitFingerprintOf(repository)) || null,
    origin: isAbsolute(path) ? projectOf(path) : undefined,
  };
}

const isGone = (folder: string): boolean => !existsSync(join(folder, ".git"));

/** The projects of the other folders that hold the same repository. */
function relativesOf(checkout: Checkout, known: readonly ProjectFolder[]): string[] {
  const { folder, remote, fingerprint, origin } = checkout;
  const others = known.filter((row) => row.folder !== folder);
  const related = others.filter(
    (row) =>
      (remote !== null && row.remote === remote) ||
      row.folder === origin ||
      (fingerprint !== null && row.fingerprint === fingerprint && isGone(row.folder)),
  );
  const isUnknown = remote === null && !existsSync(folder) && !known.some((row) => row.folder === folder);
  // A folder that is gone, or on another machine, belongs to the repository that it was in.
  const around = others.findLast(
    (row) =>
      isUnknown &&
      row.remote !== null &&
      folder.startsWith(row.folder) &&
      /^[\\/]/.test(folder.slice(row.folder.length)),
  );
  return unique([...related, ...(around ? [around] : [])].map(({ project }) => project));
}

/** Whether a folder holds another repository than it did, as `/workspace` does from one container to the next. */
function isStranger({ remote, fingerprint }: Checkout, earlier: readonly ProjectFolder[]): boolean {
  const withRemote = earlier.filter((row) => row.remote !== null);
  const nameOf = (address: string | null): string => plainName(projectName(address ?? ""));
  const isSame = (row: ProjectFolder): boolean =>
    fingerprint !== null && row.fingerprint !== null
      ? row.fingerprint === fingerprint || row.remote === remote
      : nameOf(row.remote) === nameOf(remote);
  return remote !== null && withRemote.length > 0 && !withRemote.some(isSame);
}

/** The project of a checkout, inside the caller's write. It joins the projects that the checkout shows to be one. */
export async function settleProject(store: Store, checkout: Checkout): Promise<string> {
  const { folder, remote, fingerprint } = checkout;
  const known = await projectFolders(store);
  const earlier = known.filter((row) => row.folder === folder);
  const current = earlier[0]?.project ?? folder;
  const tellsNothingNew = (row: ProjectFolder): boolean =>
    (remote === null || row.remote === remote) && (fingerprint === null || row.fingerprint === fingerprint);
  if (earlier.some(tellsNothingNew)) return current;

  const relatives = relativesOf(checkout, known);
  if (isStranger(checkout, earlier)) return relatives[0] ?? current;
  const projects = unique([...relatives, current]);
  // After a move, the project takes the name of the folder that is still there.
  const project = projects.find((each) => !isGone(each)) ?? projects[0] ?? current;
  if (remote ?? fingerprint) await addProjectFolder(store, { folder, project: current, remote, fingerprint });
  for (const other of projects) if (other !== project) await joinProjects(store, other, project);
  return project;
}

/** The project that a folder or an earlier name stands for now. It stores nothing. */
export async function resolveProject({ store, remote }: Engine, name: string): Promise<string> {
  const known = await projectFolders(store);
  const earlier = known.find(({ folder }) => folder === name);
  if (earlier || remote || known.length === 0) return earlier?.project ?? name;
  return relativesOf(inspectCheckout(name), known)[0] ?? name;
}

/** The project that the caller is working in. */
export async function callersProject(engine: Engine): Promise<string | undefined> {
  return engine.project && resolveProject(engine, engine.project);
}

/** The project under which a write goes that names one. */
export async function projectForWrite(engine: Engine, store: Store, name: string): Promise<string> {
  const isRepository = !engine.remote && isAbsolute(name) && !isGone(name);
  if (isRepository) return settleProject(store, inspectCheckout(name));
  return (await projectFolders(store)).find(({ folder }) => folder === name)?.project ?? name;
}

/** Notes which project a worktree is of, while that can still be told. */
export async function noteWorktree(store: Store, folder: string, project: string): Promise<void> {
  if ((await projectFolders(store)).some((row) => row.folder === folder)) return;
  await addProjectFolder(store, { folder, project, remote: null, fingerprint: null });
}
