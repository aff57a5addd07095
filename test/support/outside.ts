import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { ROOT } from "./server.js";

function needed(path, remedy) {
  if (!existsSync(path)) throw new Error(`${path} is missing. ${remedy}`);
  return path;
}

/** A path in the public data that docs/benchmarks.md lists. */
export function data(path = "") {
  return needed(
    resolve(ROOT, process.env.BENCH_DATA ?? "../shared/data", path),
    "Set BENCH_DATA to the data folder.",
  );
}

/** A file of one of the outside programs in .ci/tools. */
export function tool(path) {
  return needed(resolve(ROOT, ".ci/tools/node_modules", path), 'Run ".ci/tools/install".');
}

export function powerShell() {
  return tool("../powershell/bin/pwsh");
}
