import { existsSync } from "node:fs";
import { basename } from "node:path";
import { findRepository, findWorkingTree } from "./git.js";

/** Worktrees that are kept inside their repository show it in their path, even once they are gone. */
const INNER_WORKTREE = /[\\/](?:\.claude[\\/]worktrees|\.worktrees?)[\\/].*$/;

/** The project of the client that started this process. Claude Code names its folder; other coding
 *  clients start their servers in it. */
export function currentProject(): string | undefined {
  const named = process.env.CLAUDE_PROJECT_DIR;
  return named ? projectOf(named) : findRepository(process.cwd());
}

/** The repository of a working folder, or else that folder itself. It may be gone, or on another machine. */
export function projectOf(folder: string): string {
  const outside = folder.replace(INNER_WORKTREE, "");
  return findRepository(outside) ?? outside;
}

/** The folder that the paths of the work in a working folder are read from. */
export function workingTreeOf(folder: string): string {
  const tree = existsSync(folder) ? findWorkingTree(folder) : undefined;
  return tree ?? (INNER_WORKTREE.test(folder) ? folder : projectOf(folder));
}

/** Where a conversation's or a session's files are. */
export function folderOf({
  folder,
  project,
}: {
  folder: string | null;
  project: string | null;
}): string | null {
  return folder ?? project;
}

/** A path as it reads from a working tree, or from the repository or another worktree that holds the file. */
export function pathInProject(path: string, tree: string | null): string {
  const root = [tree, tree?.replace(INNER_WORKTREE, "")].find(
    (each) => each && path.startsWith(each) && /^[\\/]/.test(path.slice(each.length)),
  );
  return root ? path.slice(root.length + 1).replace(/^\.claude[\\/]worktrees[\\/][^\\/]+[\\/]/, "") : path;
}

/** A project may also have been recorded by its name alone. */
export function projectNames(project: string): string[] {
  return [project, basename(project)];
}

/** The last part of its path, be it from this system or another. */
export function projectName(project: string): string {
  return project.split(/[\\/]/).findLast(Boolean) ?? project;
}

/** A name without case and punctuation, under which `git-sync` and `GitSync` are one. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/\.git$|[^\p{L}\d]/gu, "");
}
