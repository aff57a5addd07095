// The paths of Node and of Carryover's script that go into a client's settings. Node reports both with every link
// resolved, which often leads into the folder of one version, and an upgrade removes that folder.
import { existsSync, realpathSync } from "node:fs";
import { basename, delimiter, dirname, isAbsolute, join } from "node:path";
import { MAIN } from "../core/package.js";

export interface Launcher {
  node: string;
  script: string;
}

/** A folder that is named after a version, a snap's revision, npx's cache, or fnm's link for one shell. */
const SHORT_LIVED = /(?:\/|[@_-])v?\d+\.\d+\.\d+[^/]*\/|\/snap\/[^/]+\/x?\d+\/|\/_npx\/|\/fnm_multishells\//;

/** How package managers name a version's folder, and the link that they move on to the next version. The shims of
 *  Volta, asdf and mise are not used: they choose Node by the project, and a project may ask for one that is too old. */
const LINKS: readonly [folder: RegExp, link: string][] = [
  // Homebrew, also for a formula such as node@22 that is not on the PATH.
  [/\/Cellar\/([^/]+)\/[^/]+\//, "/opt/$1/"],
  [/\/snap\/([^/]+)\/x?\d+\//, "/snap/$1/current/"],
  // Scoop.
  [/\/apps\/([^/]+)\/\d[^/]*\//, "/apps/$1/current/"],
  // fnm.
  [/\/node-versions\/[^/]+\/installation\//, "/aliases/default/"],
  // mise. An upgrade can take the last release of a major version away, so "latest" comes first.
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

/** The paths that are most likely to outlast an upgrade, among those that lead to this Node and this script. */
export function findLauncher(
  running: Launcher = { node: process.execPath, script: MAIN },
  searchPath: string = process.env.PATH ?? "",
): Launcher {
  const node = realpathSync(running.node);
  const script = realpathSync(running.script);
  // nvm and its like keep global packages with each version of Node. After an upgrade a link would lead to a
  // version without Carryover, while the old one works for as long as it is kept.
  const installation = dirname(node).replace(/[\\/]bin$/, "");
  const isInsideNode = ["lib/node_modules/", "node_modules/"].some((packages) =>
    script.startsWith(join(installation, packages)),
  );
  if (isInsideNode && isShortLived(node)) return { node, script };

  // nvm-windows and Nix put their link on the PATH. A link in a project's packages goes with that project.
  const onPath = searchPath
    .split(delimiter)
    .filter((folder) => isAbsolute(folder) && !folder.includes("node_modules"))
    .map((folder) => join(folder, basename(node)));
  return { node: stablePath(node, onPath), script: stablePath(script, []) };
}

function stablePath(real: string, others: readonly string[]): string {
  if (!isShortLived(real)) return real;
  const links = LINKS.map(([folder, link]) => join(withSlashes(real).replace(folder, link)));
  const isStable = (path: string): boolean =>
    !isShortLived(path) && existsSync(path) && realpathSync(path) === real;
  return [...links, ...others].find(isStable) ?? real;
}

/** What the user should know if an upgrade can take one of these paths away. */
export function upgradeWarning({ node, script }: Launcher): string | undefined {
  const path = [node, script].find(isShortLived);
  if (!path) return undefined;
  return `${path} is in a folder that an upgrade or a clean-up can remove, and no lasting path can take its place. Recording stops when it is gone, so run "carryover install" for each client again after you upgrade ${path === node ? "Node" : "Carryover"}.`;
}
