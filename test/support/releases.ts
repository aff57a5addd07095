import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { scratch, write } from "./scratch.js";
import { ROOT } from "./server.js";

const FORMAT_1_COMMIT = "6ea0cae";

export const fixture = (name) => readFileSync(join(ROOT, "test/fixtures", name));

/** A new CARRYOVER_HOME with the archive that a format's first release wrote. */
export function homeOfFormat(format) {
  const home = scratch();
  write(join(home, "archive.db"), gunzipSync(fixture(`format-${format}.db.gz`)));
  return home;
}

/** Builds the last release of format 1 from the repository's history, and returns its command's path. */
export function buildFormat1Release() {
  const folder = scratch();
  const files = execFileSync("git", ["archive", FORMAT_1_COMMIT], { cwd: ROOT, maxBuffer: 2 ** 26 });
  execFileSync("tar", ["-x", "-C", folder], { input: files });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, [".ci/build.mjs"], { cwd: folder });
  return join(folder, "dist/cli/main.js");
}
