import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";

/** The `.git` of the working tree that a folder is in. */
function findMarker(folder: string): string | undefined {
  for (let current = resolve(folder); ; current = dirname(current)) {
    const marker = join(current, ".git");
    if (existsSync(marker)) return marker;
    if (dirname(current) === current) return undefined;
  }
}

/** The git repository that a folder is in, by its main working tree, so that worktrees share one. */
function findRepository(folder: string): string | undefined {
  const marker = findMarker(folder);
  if (!marker) return undefined;
  return statSync(marker).isFile() ? mainTree(dirname(marker), marker) : dirname(marker);
}

/** A worktree's `.git` is a file that names `REPOSITORY/.git/worktrees/NAME`. A submodule's names
 *  another place, and it is a project of its own. */
function mainTree(tree: string, marker: string): string {
  const common = /^gitdir: (.*)[\\/]worktrees[\\/][^\\/]+$/.exec(readFileSync(marker, "utf8").trim())?.[1];
  if (common === undefined) return tree;
  const path = resolve(tree, common);
  return basename(path) === ".git" ? dirname(path) : path;
}

/** The project of the client that started this process. Claude Code names its folder; other coding
 *  clients start their servers in it. */
export function currentProject(): string | undefined {
  const named = process.env.CLAUDE_PROJECT_DIR;
  return named ? projectOf(named) : findRepository(process.cwd());
}

/** The project of a working folder, which may be gone, or on another machine. Claude Code keeps its
 *  worktrees inside their repository, so theirs shows in the path even then. */
export function projectOf(folder: string): string {
  const outside = folder.replace(/[\\/]\.claude[\\/]worktrees[\\/].*$/, "");
  return (isAbsolute(outside) && findRepository(outside)) || outside;
}

/** A path as it reads from the project's folder, or from the worktree inside it that holds the file. */
export function pathInProject(path: string, project: string | null): string {
  if (!project || !path.startsWith(project) || !/^[\\/]/.test(path.slice(project.length))) return path;
  return path.slice(project.length + 1).replace(/^\.claude[\\/]worktrees[\\/][^\\/]+[\\/]/, "");
}

/** The branch that is checked out in a folder, if it is in a repository of this machine and its head is on one. */
export function checkedOutBranch(folder: string): string | undefined {
  const marker = isAbsolute(folder) ? findMarker(folder) : undefined;
  if (!marker) return undefined;
  const linked = statSync(marker).isFile()
    ? /^gitdir: (.*)/.exec(readFileSync(marker, "utf8"))?.[1]
    : undefined;
  const head = join(linked ? resolve(dirname(marker), linked) : marker, "HEAD");
  return existsSync(head) ? /^ref: refs\/heads\/(\S+)/.exec(readFileSync(head, "utf8"))?.[1] : undefined;
}

/** A project may also have been recorded by its name alone. */
export function projectNames(project: string): string[] {
  return [project, basename(project)];
}

/** The last part of its path, be it from this system or another. */
export function projectName(project: string): string {
  return project.split(/[\\/]/).findLast(Boolean) ?? project;
}
