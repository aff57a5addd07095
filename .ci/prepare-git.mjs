// This script is the workaround that lets Carryover install from a git URL or a fresh clone. npm runs it before the
// build, which needs development dependencies that npm has not installed in those two cases.
import { execSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

/**
 * For `npm install -g GIT_URL`, npm runs `npm install` in a temporary clone, and that command inherits `-g`. It
 * therefore replaces the package's global folder with a link to the clone, which npm then deletes. This function
 * puts a real folder back.
 *
 * package.json lists one small package under `bundleDependencies` for the same reason. With such a list, npm
 * unpacks the other dependencies into the folder after this step, and not during it.
 */
function restoreGlobalFolder() {
  const inTemporaryClone = process.env._PACOTE_NO_PREPARE_;
  const prefix = process.env.npm_config_global_prefix;
  const name = process.env.npm_package_name;
  if (!inTemporaryClone || !prefix || !name) return;
  const folder = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", name);
  const isLink = existsSync(folder) && lstatSync(folder).isSymbolicLink();
  if (isLink && realpathSync(folder) === realpathSync(".")) {
    unlinkSync(folder);
    mkdirSync(folder);
  }
}

/** Installs the build's dependencies into the clone. The flags undo an inherited `-g`. */
function installBuildDependencies() {
  if (existsSync("node_modules/esbuild")) return;
  const local = "--global=false --location=project --force=false";
  // The output goes to stderr, because `npm pack` prints the tarball's name on stdout.
  execSync(`npm ci ${local} --include=dev --include=optional --ignore-scripts`, { stdio: ["ignore", 2, 2] });
}

restoreGlobalFolder();
installBuildDependencies();
