// Chooses the paths of Node and of Carryover's script that are written into a client's settings. Node reports
// both paths with all links resolved. A resolved path often leads into the folder of one version, which an
// upgrade removes, so a link that survives upgrades is preferred.
import { existsSync, realpathSync } from "node:fs";
import { basename, delimiter, dirname, isAbsolute, join } from "node:path";
import { MAIN } from "../core/package.js";

export interface Launcher {
  node: string;
  script: string;
}

/** Matches a path through a folder that may be removed: one named after a version ("/v22.1.0/"), a snap's
 *  revision ("/snap/node/123/"), npx's cache, or fnm's link for a single shell. */
const SHORT_LIVED = /(?:\/|[@_-])v?\d+\.\d+\.\d+[^/]*\/|\/snap\/[^/]+\/x?\d+\/|\/_npx\/|\/fnm_multishells\//;

/** For each package manager, a pattern that matches the folder of one version, and its replacement: the link
 *  that always points to the current version. The shims of Volta, asdf and mise are not used, because they
 *  choose the version of Node by project, and a project may ask for one that is too old. */
const LINKS: readonly [folder: RegExp, link: string][] = [
  // Homebrew. This also works for a formula such as node@22, which is not on the PATH.
  [/\/Cellar\/([^/]+)\/[^/]+\//, "/opt/$1/"],
  [/\/snap\/([^/]+)\/x?\d+\//, "/snap/$1/current/"],
  // Scoop.
  [/\/apps\/([^/]+)\/\d[^/]*\//, "/apps/$1/current/"],
  // fnm.
  [/\/node-versions\/[^/]+\/installation\//, "/aliases/default/"],
  // mise. An upgrade can remove the last release of a major version, so "latest" is tried first.
  [/\/installs\/([^/]+)\/\d[^/]*\//, "/installs/$1/latest/"],
  [/\/installs\/([^/]+)\/(\d+)\.[^/]*\//, "/installs/$1/$2/"],
  // pnpm, whose store lies in node_modules or beside it.
  [/(?:\/node_modules)?\/\.pnpm\/[^/]+\/node_modules\//, "/node_modules/"],
];

export function withSlashes(path: string): string {
  return process.platform === "win32" ? path.replaceAll("\\", "/") : path;
}

export function isShortLived(path: string): boolean {
  return SHORT_LIVED.test(withSlashes(path));
}

/** Returns the paths to the running Node and script that are most likely to survive an upgrade. */
export function findLauncher(
  running: Launcher = { node: process.execPath, script: MAIN },
  searchPath: string = process.env.PATH ?? "",
): Launcher {
  const node = realpathSync(running.node);
  const script = realpathSync(running.script);
  // Version managers such as nvm keep global packages inside each version of Node. After an upgrade, a link
  // would lead to a version without Carryover, whereas the versioned path works as long as that version is
  // kept.
  const installation = dirname(node).replace(/[\\/]bin$/, "");
  const isInsideNode = ["lib/node_modules/", "node_modules/"].some((packages) =>
    script.startsWith(join(installation, packages)),
  );
  if (isInsideNode && isShortLived(node)) return { node, script };

  // nvm-windows and Nix put their stable link on the PATH. Folders in node_modules are skipped, because they
  // disappear with their project.
  const onPath = searchPath
    .split(delimiter)
    .filter((folder) => isAbsolute(folder) && !folder.includes("node_modules"))
    .map((folder) => join(folder, basename(node)));
  return { node: stablePath(node, onPath), script: stablePath(script, []) };
}

function stablePath(realPath: string, otherCandidates: readonly string[]): string {
  if (!isShortLived(realPath)) return realPath;
  const links = LINKS.map(([folder, link]) => join(withSlashes(realPath).replace(folder, link)));
  const isStable = (path: string): boolean =>
    !isShortLived(path) && existsSync(path) && realpathSync(path) === realPath;
  return [...links, ...otherCandidates].find(isStable) ?? realPath;
}

/** Returns a warning for the user if an upgrade could remove one of the launcher's paths. */
export function upgradeWarning({ node, script }: Launcher): string | undefined {
  const path = [node, script].find(isShortLived);
  if (!path) return undefined;
  const program = path === node ? "Node" : "Carryover";
  return (
    `${path} is in a folder that an upgrade or a clean-up can remove, and no lasting path can ` +
    'take its place. Recording stops when it is gone, so run "carryover install" for each ' +
    `client again after you upgrade ${program}.`
  );
}
