import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import type { Config } from "../core/config.js";
import { PermanentError, quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { projectOf } from "../core/project.js";

const MAX_CACHED_FOLDERS = 1000;
/** Matches the start of "/home/ada" or "C:/Users". */
const ABSOLUTE_PATH = /^(?:[a-z]:)?\//i;

/** Returns a path with forward slashes and no trailing slash. */
const withSlashes = (path: string): string => path.replaceAll("\\", "/").replace(/(?<=.)\/+$/, "");

/** Returns a function that tells whether the `capture.exclude` setting excludes a folder. A symbolic link to
 *  an excluded folder is excluded too, and so is a git worktree of an excluded repository. */
export async function excludedFolders({ capture }: Config): Promise<(folder: string) => boolean> {
  if (capture.exclude.length === 0) return () => false;
  const { default: picomatch } = await import("picomatch");
  const patterns = capture.exclude.flatMap((configured) => {
    const pattern = withSlashes(configured.replace(/^~(?=$|[\\/])/, homedir()));
    if (!ABSOLUTE_PATH.test(pattern)) return `**/${pattern}`;
    const { base } = picomatch.scan(pattern);
    return [pattern, realPath(base) + pattern.slice(base.length)];
  });
  // The usual file systems of macOS and Windows ignore case.
  const matches = picomatch(patterns, { dot: true, nocase: process.platform !== "linux" });
  return memoize(MAX_CACHED_FOLDERS, (folder: string) =>
    unique([folder, projectOf(folder)].flatMap((path) => [withSlashes(path), realPath(path)]))
      .flatMap(withAncestors)
      .some((path) => matches(path) || patterns.includes(path)),
  );
}

/** Throws if the `capture.exclude` setting forbids storing a project's conversations. */
export async function refuseExcluded(config: Config, project: string | null | undefined): Promise<void> {
  if (!project || !(await excludedFolders(config))(project)) return;
  throw new PermanentError(
    "forbidden",
    `The user has put ${quote(project)} under capture.exclude, so its conversations are not recorded. ` +
      "Do not try again.",
  );
}

function realPath(path: string): string {
  return withSlashes(existsSync(path) ? realpathSync(path) : path);
}

function withAncestors(path: string): string[] {
  const parts = path.split("/");
  return parts.map((_, index) => parts.slice(0, index + 1).join("/")).filter(Boolean);
}
