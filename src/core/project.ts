import { existsSync } from "node:fs";
import { basename } from "node:path";
import { findRepository, findWorkingTree } from "./git.js";

// A project is the folder that a conversation's work belongs to, usually the root of a git repository.

/** Matches the end of a path in a worktree that lies inside its repository, such as `/.claude/worktrees/fix`
 *  or `/.worktrees/fix`. Removing the match gives the repository, even after the worktree was deleted. */
const INNER_WORKTREE = /[\\/](?:\.claude[\\/]worktrees|\.worktrees?)[\\/].*$/;
/** Matches `.claude/worktrees/NAME/` at the start of a relative path. */
const WORKTREE_PREFIX = /^\.claude[\\/]worktrees[\\/][^\\/]+[\\/]/;

/** Returns the project of the client that started this process. Claude Code passes its folder in
 *  `CLAUDE_PROJECT_DIR`. Other coding clients start their servers in the project's folder. */
export function currentProject(): string | undefined {
  const claudeProjectFolder = process.env.CLAUDE_PROJECT_DIR;
  return claudeProjectFolder ? projectOf(claudeProjectFolder) : findRepository(process.cwd());
}

/** Returns the repository that contains a working folder, or the folder itself if it is in no repository. The
 *  folder need not exist on this machine. */
export function projectOf(folder: string): string {
  const withoutWorktree = folder.replace(INNER_WORKTREE, "");
  return findRepository(withoutWorktree) ?? withoutWorktree;
}

/** Returns the root of the working tree that contains a folder. Paths in a conversation are shown relative to
 *  this root. */
export function workingTreeOf(folder: string): string {
  const tree = existsSync(folder) ? findWorkingTree(folder) : undefined;
  return tree ?? (INNER_WORKTREE.test(folder) ? folder : projectOf(folder));
}

/** Returns the folder that holds the files of a conversation or session: its own working tree if it has one,
 *  and otherwise its project. */
export function folderOf({
  folder,
  project,
}: {
  folder: string | null;
  project: string | null;
}): string | null {
  return folder ?? project;
}

/** Returns a path relative to the working tree. If the path is instead in the tree's repository, or in
 *  another worktree inside that repository, the result is relative to that repository or worktree. Any other
 *  path is returned unchanged. */
export function pathInProject(path: string, tree: string | null): string {
  const root = [tree, tree?.replace(INNER_WORKTREE, "")].find(
    (candidate) => candidate && path.startsWith(candidate) && /^[\\/]/.test(path.slice(candidate.length)),
  );
  return root ? path.slice(root.length + 1).replace(WORKTREE_PREFIX, "") : path;
}

/** Returns the names under which a project may have been recorded: its full path, and its folder's name
 *  alone. */
export function projectNames(project: string): string[] {
  return [project, basename(project)];
}

/** Returns the last part of a project's path. Both Windows and POSIX paths work on any system. */
export function projectName(project: string): string {
  return project.split(/[\\/]/).findLast(Boolean) ?? project;
}

/** Returns a name in lower case, without punctuation or a `.git` ending, so that `git-sync` and `GitSync`
 *  compare equal. */
export function normalizeProjectName(name: string): string {
  return name.toLowerCase().replace(/\.git$|[^\p{L}\d]/gu, "");
}
