import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import type { Engine } from "../archive/engine.js";
import { inspectCheckout, settleProject } from "../archive/project-identity.js";
import { systemCode } from "../core/errors.js";
import { gitFolder, knowsBranch, readGitFile } from "../core/git.js";
import { unique } from "../core/lists.js";
import { plainName } from "../core/project.js";
import { joinProjects, projectFolders } from "../store/projects.js";

// A worktree that was removed before its history is imported has left no word of its repository. It is looked for
// among the repositories that the archive knows and those beside the folder.

/** Too many repositories have these for them to tell anything. */
const COMMON_BRANCHES = new Set(["main", "master", "trunk", "develop", "dev", "gh-pages"]);

/** `branches` has the branches that were worked on in each folder that is gone. */
export async function adoptRemovedWorktrees(
  { store }: Engine,
  branches: ReadonlyMap<string, ReadonlySet<string>>,
): Promise<void> {
  const known = branches.size > 0 ? await projectFolders(store) : [];
  for (const [folder, names] of branches) {
    const isPlaced = known.some(
      (row) => row.folder === folder && (row.project !== folder || row.remote || row.fingerprint),
    );
    if (isPlaced || !isAbsolute(folder)) continue;
    const nearby = [dirname(folder), dirname(dirname(folder))].flatMap(subfolders);
    const repositories = unique([...known.map((row) => row.folder), ...nearby]).filter((each) =>
      existsSync(join(each, ".git", "HEAD")),
    );
    const owners = repositories.filter((repository) => hadWorktree(repository, folder, [...names]));
    if (owners.length === 0) continue;
    const checkouts = owners.map((owner) => inspectCheckout(owner));
    const [checkout] = checkouts;
    if (!checkout || unique(checkouts.map((each) => each.remote ?? each.folder)).length > 1) continue;
    await store.write(async (within) => joinProjects(within, folder, await settleProject(within, checkout)));
  }
}

/** Git still lists a worktree that was only deleted. Otherwise the repository must know the worktree's branch, and
 *  the folder must be named after one of the two. */
function hadWorktree(repository: string, folder: string, branches: readonly string[]): boolean {
  const listed = subfolders(join(gitFolder(repository), "worktrees")).map((entry) =>
    dirname(readGitFile(entry, "gitdir").trim()),
  );
  if (listed.some((tree) => join(folder, "/").startsWith(join(tree, "/")))) return true;
  const ending = plainName(folder.split(/[\\/]/).slice(-3).join(""));
  const isNamedAfter = (name: string): boolean => plainName(name) !== "" && ending.includes(plainName(name));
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
