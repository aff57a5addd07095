// npm runs this script after installing the package. It installs SQLite for versions of Node before 22.14.
//
// better-sqlite3 13, an optional dependency, ships its binaries but needs a newer Node. Version 12 may have
// to be compiled, and package.json cannot ask for a dependency on older Nodes alone. So it is installed
// from here, into addon/, where a later `npm install` does not prune it.
import { execSync, spawnSync } from "node:child_process";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const VERSION = "12.11.1";
/** The version of Node-API that better-sqlite3 13 needs, which came with Node 22.14. */
const NODE_API = 10;

const root = fileURLToPath(new URL("..", import.meta.url));
const folder = join(root, "addon");
const addon = join(folder, "node_modules/better-sqlite3");

/** npm hides what a dependency's script prints, so the message goes to the terminal if there is one. */
function notify(message) {
  const line = `carryover: ${message}\n`;
  const terminal = process.platform === "win32" ? "\\\\.\\CONOUT$" : "/dev/tty";
  try {
    appendFileSync(terminal, `\r${line}`, { flag: "r+" });
  } catch {
    process.stderr.write(line);
  }
}

function addonLoads() {
  const probe = `new (require(${JSON.stringify(addon)}))(":memory:")`;
  return spawnSync(process.execPath, ["-e", probe]).status === 0;
}

function install() {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const manifest = { dependencies: { "better-sqlite3": VERSION }, allowScripts: { "better-sqlite3": true } };
  writeFileSync(join(folder, "package.json"), JSON.stringify(manifest));

  // This install must not inherit the outer install's list of allowed scripts, or its `-g`.
  const inherited = Object.entries(process.env).filter(([name]) => !/^npm_config_allow_scripts$/i.test(name));
  const env = Object.fromEntries(inherited);
  // With the headers that came with this Node, a compile downloads nothing.
  const prefix = join(process.execPath, "../..");
  if (existsSync(join(prefix, "include/node"))) env.npm_config_nodedir ??= prefix;
  const local = "--global=false --location=project --prefix=. --no-package-lock --no-audit --no-fund";
  execSync(`npm install ${local}`, { cwd: folder, env, stdio: "pipe", maxBuffer: 2 ** 26 });

  // SQLite's source and the compiler's other output are ten times the size of the binary, so only it is kept.
  const binary = join(addon, "build/Release/better_sqlite3.node");
  const kept = join(addon, "better_sqlite3.node");
  renameSync(binary, kept);
  for (const name of ["build", "deps", "src"]) rmSync(join(addon, name), { recursive: true });
  mkdirSync(dirname(binary), { recursive: true });
  renameSync(kept, binary);
}

/** In a checkout, the tests and the benchmarks import the addon by its name. */
function linkIntoCheckout() {
  const link = join(root, "node_modules/better-sqlite3");
  if (existsSync(join(root, "node_modules/esbuild")) && !existsSync(link))
    symlinkSync(addon, link, "junction");
}

// The temporary clone from which npm packs a git URL needs no SQLite.
if (Number(process.versions.napi) < NODE_API && !process.env._PACOTE_NO_PREPARE_) {
  try {
    if (!addonLoads()) {
      notify(
        `Installing SQLite for Node ${process.version}. If it must be compiled, that takes about two minutes.`,
      );
      install();
    }
    linkIntoCheckout();
  } catch (error) {
    // The install goes on, since an archive on PostgreSQL works without SQLite.
    process.stderr.write(`${error.message}\n`);
    notify(
      "SQLite could not be installed. Use Node 22.14 or later, or add a C++ compiler and install again.",
    );
  }
}
