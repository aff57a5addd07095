import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import type { Config } from "../core/config.js";
import { PermanentError, quote } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { projectOf } from "../core/project.js";

const withSlashes = (path: string): string => path.replaceAll("\\", "/").replace(/(?<=.)\/+$/, "");

/** Makes a function that tells whether a folder is under `capture.exclude`. A link to such a folder is too, and
 *  so is a worktree of a repository that is. */
export async function excludedFolders({ capture }: Config): Promise<(folder: string) => boolean> {
  if (capture.exclude.length === 0) return () => false;
  const { default: picomatch } = await import("picomatch");
  const patterns = capture.exclude.flatMap((given) => {
    const pattern = withSlashes(given.replace(/^~(?=$|[\\/])/, homedir()));
    if (!/^(?:[a-z]:)?\//i.test(pattern)) return `**/${pattern}`;
    const { base } = picomatch.scan(pattern);
    return [pattern, realPath(base) + pattern.slice(base.length)];
  });
  // The usual file systems of macOS and Windows ignore case.
  const matches = picomatch(patterns, { dot: true, nocase: process.platform !== "linux" });
  return memoize(1000, (folder: string) =>
    unique([folder, projectOf(folder)].flatMap((path) => [withSlashes(path), realPath(path)]))
      .flatMap(withAncestors)
      .some((path) => matches(path) || patterns.includes(path)),
  );
}

/** Throws for a project whose conversations are not to be stored. */
export async function refuseExcluded(config: Config, project: string | null | undefined): Promise<void> {
  if (!project || !(await excludedFolders(config))(project)) return;
  throw new PermanentError(
    "forbidden",
    `The user has put ${quote(project)} under capture.exclude, so its conversations are not recorded. Do not try again.`,
  );
}

function realPath(path: string): string {
  return withSlashes(existsSync(path) ? realpathSync(path) : path);
}

function withAncestors(path: string): string[] {
  const parts = path.split("/");
  return parts.map((_, index) => parts.slice(0, index + 1).join("/")).filter(Boolean);
}
