import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import type { Engine } from "../archive/engine.js";
import { inspectCheckout, registerCheckout } from "../archive/project-identity.js";
import { systemCode } from "../core/errors.js";
import { gitFolder, knowsBranch, readGitFile } from "../core/git.js";
import { unique } from "../core/lists.js";
import { normalizeProjectName } from "../core/project.js";
import { joinProjects, projectFolders } from "../store/projects.js";

// If a git worktree was deleted before its history is imported, the folder no longer shows which repository
// it belonged to. This file looks for that repository in two places: the archive's project folders, and the
// folders near the deleted one.

/** Branch names that are too common to identify a repository. */
const COMMON_BRANCHES = new Set(["main", "master", "trunk", "develop", "dev", "gh-pages"]);

/** Merges the project of each deleted worktree into the project of its repository, if exactly one repository
 *  matches. `branchesByFolder` maps each deleted folder to the branches that were worked on in it. */
export async function adoptRemovedWorktrees(
  { store }: Engine,
  branchesByFolder: ReadonlyMap<string, ReadonlySet<string>>,
): Promise<void> {
  const knownFolders = branchesByFolder.size > 0 ? await projectFolders(store) : [];
  for (const [folder, branches] of branchesByFolder) {
    const hasRepository = knownFolders.some(
      (row) => row.folder === folder && (row.project !== folder || row.remote || row.fingerprint),
    );
    if (hasRepository || !isAbsolute(folder)) continue;
    const nearby = [dirname(folder), dirname(dirname(folder))].flatMap(subfolders);
    const repositories = unique([...knownFolders.map((row) => row.folder), ...nearby]).filter((path) =>
      existsSync(join(path, ".git", "HEAD")),
    );
    const owners = repositories.filter((repository) => hadWorktree(repository, folder, [...branches]));
    if (owners.length === 0) continue;
    const checkouts = owners.map((owner) => inspectCheckout(owner));
    const [checkout] = checkouts;
    if (!checkout || unique(checkouts.map((each) => each.remote ?? each.folder)).length > 1) continue;
    await store.write(async (within) =>
      joinProjects(within, folder, await registerCheckout(within, checkout)),
    );
  }
}

/** Tells whether a deleted folder was a worktree of a repository. Git still lists a worktree whose folder was
 *  simply deleted. If the folder is not listed, the repository must have one of the folder's branches, and
 *  the folder must be named after that branch or after the repository. */
function hadWorktree(repository: string, folder: string, branches: readonly string[]): boolean {
  const listedWorktrees = subfolders(join(gitFolder(repository), "worktrees")).map((entry) =>
    dirname(readGitFile(entry, "gitdir").trim()),
  );
  if (listedWorktrees.some((tree) => join(folder, "/").startsWith(join(tree, "/")))) return true;
  const pathEnd = normalizeProjectName(folder.split(/[\\/]/).slice(-3).join(""));
  const isNamedAfter = (name: string): boolean =>
    normalizeProjectName(name) !== "" && pathEnd.includes(normalizeProjectName(name));
  return branches.some(
    (branch) =>
      !COMMON_BRANCHES.has(branch) &&
      (isNamedAfter(basename(repository)) || isNamedAfter(basename(branch))) &&
      knowsBranch(repository, branch),
  );
}

function subfolders(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name));
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return [];
  }
}
