import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { systemCode } from "./errors.js";
import { shortHash } from "./ids.js";

// This module reads git's files directly. Running git would be slower, and git may not be installed.

/** Matches a linked worktree's git folder, such as `/app/.git/worktrees/fix`, and captures `/app/.git`. */
const WORKTREE_GIT_FOLDER = /^(.*)[\\/]worktrees[\\/][^\\/]+$/;
/** Matches a `[remote "origin"]` section of git's config file, and captures the remote's name and URL. */
const REMOTE_SECTION = /^\s*\[remote "([^"]+)"\][^[]*?^\s*url\s*=\s*"?([^"\r\n]+)/gm;
/** Matches `https://user@host:443/owner/repo.git`, and captures the host and the path. */
const URL_REMOTE = /^\w[\w+]*:\/\/(?:[^/]*@)?([^/:]+)(?::\d*)?\/(.+)/;
/** Matches `git@host:owner/repo.git`, and captures the host and the path. A host needs at least two
 *  characters, so that a Windows drive such as `C:` does not match. */
const SCP_REMOTE = /^(?:[^/]*@)?([^/:]{2,}):(?!\/\/)\/?(.+)/;
/** Matches what may follow a repository's name in a URL: `.git`, slashes, a query or a fragment. */
const REMOTE_SUFFIX = /(?:\.git)?\/*(?:[?#].*)?$/;

/** Returns a file's text, or "" if the file is missing or cannot be read. */
export function readGitFile(...path: string[]): string {
  try {
    return statSync(join(...path)).isFile() ? readFileSync(join(...path), "utf8") : "";
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return "";
  }
}

/** Returns the root of the git working tree that contains a folder. */
export function findWorkingTree(folder: string): string | undefined {
  if (!isAbsolute(folder)) return undefined;
  for (let current = resolve(folder); ; current = dirname(current)) {
    if (existsSync(join(current, ".git"))) return current;
    if (dirname(current) === current) return undefined;
  }
}

/** Returns the folder that holds a working tree's git data. In a linked worktree or a submodule, `.git` is a
 *  file that points to that folder. */
export function gitFolder(tree: string): string {
  const linked = /^gitdir: (.*)/.exec(readGitFile(tree, ".git"))?.[1];
  if (linked) return resolve(tree, linked.trim());
  const isBare = !existsSync(join(tree, ".git")) && existsSync(join(tree, "HEAD"));
  return isBare ? tree : join(tree, ".git");
}

/** Returns the main working tree of the repository that contains a folder, so that all worktrees of a
 *  repository give the same result. A submodule counts as a separate repository. */
export function findRepository(folder: string): string | undefined {
  const tree = findWorkingTree(folder);
  const mainGitFolder = tree && WORKTREE_GIT_FOLDER.exec(gitFolder(tree))?.[1];
  if (!mainGitFolder) return tree;
  return basename(mainGitFolder) === ".git" ? dirname(mainGitFolder) : mainGitFolder;
}

/** Returns the branch that is checked out in a folder. Returns undefined if the folder is not in a repository
 *  on this machine, or if HEAD is detached. */
export function checkedOutBranch(folder: string): string | undefined {
  const tree = findWorkingTree(folder);
  return tree && /^ref: refs\/heads\/(\S+)/.exec(readGitFile(gitFolder(tree), "HEAD"))?.[1];
}

/** Returns the URL of the remote `origin`, or of the first remote if there is no `origin`. */
export function remoteOf(repository: string): string | undefined {
  const config = readGitFile(gitFolder(repository), "config");
  const remotes = [...config.matchAll(REMOTE_SECTION)];
  return (remotes.find(([, name]) => name === "origin") ?? remotes[0])?.[2]?.trim();
}

/** Returns a remote's URL as `host/owner/repo`, without credentials, so that its SSH and HTTPS URLs compare
 *  equal. Returns undefined for a remote that is a local path. */
export function normalizeRemote(address: string): string | undefined {
  const [, host, path] = URL_REMOTE.exec(address) ?? SCP_REMOTE.exec(address) ?? [];
  return path && `${host}/${path.replace(REMOTE_SUFFIX, "")}`.toLowerCase();
}

/** Returns a hash that identifies one clone of a repository, even after its folder is moved or renamed. The
 *  hash is made from the first reflog entry, which has a commit, an author and the time at which the clone
 *  began. Without a reflog, the git folder's inode and creation time are used. */
export function gitFingerprintOf(repository: string): string | undefined {
  const [firstEntry] = readGitFile(gitFolder(repository), "logs", "HEAD").split("\n", 1);
  if (firstEntry) return shortHash(firstEntry);
  const info = statSync(gitFolder(repository), { bigint: true, throwIfNoEntry: false });
  return info && shortHash(String(info.ino), String(info.birthtimeNs));
}

/** Returns whether a repository has a branch of this name, or has ever merged or checked out such a
 *  branch. */
export function knowsBranch(repository: string, branch: string): boolean {
  const folder = gitFolder(repository);
  if (branch.includes("..")) return false;
  if (readGitFile(folder, "refs", "heads", branch)) return true;
  const mentions = `${readGitFile(folder, "packed-refs")}\n${readGitFile(folder, "logs", "HEAD")}`;
  return [` refs/heads/${branch}\n`, `/origin/${branch}\n`, `\tmerge ${branch}:`, ` to ${branch}\n`].some(
    (mention) => mentions.includes(mention),
  );
}
