import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { systemCode } from "./errors.js";
import { digest } from "./ids.js";

// Reads git's own files. Running git would take longer, and it may not be installed.

/** Empty for a file that is missing or cannot be read. */
export function readGitFile(...path: string[]): string {
  try {
    return statSync(join(...path)).isFile() ? readFileSync(join(...path), "utf8") : "";
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return "";
  }
}

/** The top of the working tree that a folder is in. */
export function findWorkingTree(folder: string): string | undefined {
  if (!isAbsolute(folder)) return undefined;
  for (let current = resolve(folder); ; current = dirname(current)) {
    if (existsSync(join(current, ".git"))) return current;
    if (dirname(current) === current) return undefined;
  }
}

/** The folder of git's files. In a worktree or a submodule, `.git` is a file that names it. */
export function gitFolder(tree: string): string {
  const linked = /^gitdir: (.*)/.exec(readGitFile(tree, ".git"))?.[1];
  if (linked) return resolve(tree, linked.trim());
  const isBare = !existsSync(join(tree, ".git")) && existsSync(join(tree, "HEAD"));
  return isBare ? tree : join(tree, ".git");
}

/** The repository that a folder is in, by its main working tree, so that worktrees share one. A submodule is a
 *  repository of its own. */
export function findRepository(folder: string): string | undefined {
  const tree = findWorkingTree(folder);
  const common = tree && /^(.*)[\\/]worktrees[\\/][^\\/]+$/.exec(gitFolder(tree))?.[1];
  if (!common) return tree;
  return basename(common) === ".git" ? dirname(common) : common;
}

/** The branch that is checked out in a folder, if it is in a repository of this machine and its head is on one. */
export function checkedOutBranch(folder: string): string | undefined {
  const tree = findWorkingTree(folder);
  return tree && /^ref: refs\/heads\/(\S+)/.exec(readGitFile(gitFolder(tree), "HEAD"))?.[1];
}

/** The address of the remote `origin`, or else of the first remote. */
export function remoteOf(repository: string): string | undefined {
  const config = readGitFile(gitFolder(repository), "config");
  const remotes = [...config.matchAll(/^\s*\[remote "([^"]+)"\][^[]*?^\s*url\s*=\s*"?([^"\r\n]+)/gm)];
  return (remotes.find(([, name]) => name === "origin") ?? remotes[0])?.[2]?.trim();
}

/** One spelling for all of a remote's addresses, without credentials. Undefined for a path of this machine. */
export function normalizeRemote(address: string): string | undefined {
  const [, host, path] =
    /^\w[\w+]*:\/\/(?:[^/]*@)?([^/:]+)(?::\d*)?\/(.+)/.exec(address) ??
    /^(?:[^/]*@)?([^/:]{2,}):(?!\/\/)\/?(.+)/.exec(address) ??
    [];
  return path && `${host}/${path.replace(/(?:\.git)?\/*(?:[?#].*)?$/, "")}`.toLowerCase();
}

/** What stays the same when a repository is moved or renamed: the first entry of its reflog. That has a commit,
 *  its author and the second at which this copy of the repository began. */
export function gitFingerprintOf(repository: string): string | undefined {
  const [firstEntry] = readGitFile(gitFolder(repository), "logs", "HEAD").split("\n", 1);
  if (firstEntry) return digest(firstEntry);
  const info = statSync(gitFolder(repository), { bigint: true, throwIfNoEntry: false });
  return info && digest(String(info.ino), String(info.birthtimeNs));
}

/** Whether a repository has a branch, or has merged or checked out one of that name. */
export function knowsBranch(repository: string, branch: string): boolean {
  const folder = gitFolder(repository);
  if (branch.includes("..")) return false;
  if (readGitFile(folder, "refs", "heads", branch)) return true;
  const mentions = `${readGitFile(folder, "packed-refs")}\n${readGitFile(folder, "logs", "HEAD")}`;
  return [` refs/heads/${branch}\n`, `/origin/${branch}\n`, `\tmerge ${branch}:`, ` to ${branch}\n`].some(
    (mention) => mentions.includes(mention),
  );
}
