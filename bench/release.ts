import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const FORMAT_1_COMMIT = "6ea0cae";

/** Builds the last release of format 1 from the repository's history in an empty folder, and returns its command's path. */
export function buildFormat1Release(folder: string): string {
  const files = execFileSync("git", ["archive", FORMAT_1_COMMIT], { cwd: ROOT, maxBuffer: 2 ** 26 });
  execFileSync("tar", ["-x", "-C", folder], { input: files });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, [".ci/build.mjs"], { cwd: folder });
  return join(folder, "dist/cli/main.js");
}
