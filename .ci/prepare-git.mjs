// Runs before the build when npm prepares the package, and makes that work where no dependencies are
// installed: in a fresh clone, and in the temporary one that npm makes to install from a git URL.
import { execSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

// For `npm install -g`, npm runs `npm install` in its temporary clone, and that inherits `-g`. So it
// installs no dependencies there, and it replaces the folder that the package is about to be unpacked into
// with a link to the clone. Both are mended here. package.json lists one small dependency under
// `bundleDependencies` for the same reason: npm then unpacks the others after this step, not during it.
const inTemporaryClone = process.env._PACOTE_NO_PREPARE_;
const prefix = process.env.npm_config_global_prefix;
const name = process.env.npm_package_name;
if (inTemporaryClone && prefix && name) {
  const target = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", name);
  const isLink = existsSync(target) && lstatSync(target).isSymbolicLink();
  if (isLink && realpathSync(target) === realpathSync(".")) {
    unlinkSync(target);
    mkdirSync(target);
  }
}

if (!existsSync("node_modules/esbuild")) {
  const local = "--global=false --location=project --force=false";
  execSync(`npm ci ${local} --include=dev --include=optional --ignore-scripts`, { stdio: ["ignore", 2, 2] });
}
