import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { findLauncher, upgradeWarning } from "../../src/clients/launcher.js";
import { scratch, write } from "../support/scratch.js";

const SCRIPT = "lib/node_modules/carryover/dist/cli/main.js";
const FNM = "fnm/node-versions/v22.3.0/installation";

/** Lays out a machine's files and links, and gives the paths that would be written, from its root. */
function launcherOn({ node = "usr/bin/node", script = SCRIPT, links = {}, path = "" }) {
  const root = scratch();
  const running = { node: write(join(root, node), ""), script: write(join(root, script), "") };
  for (const [link, target] of Object.entries(links)) {
    mkdirSync(join(root, target), { recursive: true });
    mkdirSync(dirname(join(root, link)), { recursive: true });
    symlinkSync(join(root, target), join(root, link));
  }
  const found = findLauncher(running, join(root, path));
  return {
    node: found.node.slice(root.length + 1),
    script: found.script.slice(root.length + 1),
    warning: upgradeWarning(found),
  };
}

test.each([
  ["Homebrew", "Cellar/node/24.1.0_1", "opt/node"],
  ["a keg of Homebrew's", "Cellar/node@22/22.3.0", "opt/node@22"],
  ["snap", "snap/node/9123", "snap/node/current"],
  ["Scoop", "scoop/apps/nodejs/22.3.0", "scoop/apps/nodejs/current"],
  ["fnm", FNM, "fnm/aliases/default"],
  ["mise", "mise/installs/node/22.3.0", "mise/installs/node/latest"],
  ["mise, when it is not the latest", "mise/installs/node/22.3.0", "mise/installs/node/22"],
])("a Node from %s is reached through its link", (_, folder, link) => {
  const { node, warning } = launcherOn({ node: `${folder}/bin/node`, links: { [link]: folder } });
  expect(node, "the path of Node").toBe(`${link}/bin/node`);
  expect(warning, "the warning").toBeUndefined();
});

test("a link on the PATH is used, as nvm-windows has one", () => {
  const machine = { node: "nvm/v22.3.0/node.exe", links: { nodejs: "nvm/v22.3.0" }, path: "nodejs" };
  expect(launcherOn(machine).node).toBe("nodejs/node.exe");
});

test.each([
  ["nvm", { node: ".nvm/versions/node/v22.3.0/bin/node" }],
  ["Volta", { node: ".volta/tools/image/node/22.3.0/bin/node" }],
  ["asdf", { node: ".asdf/installs/nodejs/22.3.0/bin/node" }],
  [
    "fnm's link for one shell",
    { node: `${FNM}/bin/node`, links: { "fnm_multishells/7_17": FNM }, path: "fnm_multishells/7_17/bin" },
  ],
  ["a link to another version", { node: `${FNM}/bin/node`, links: { "fnm/aliases/default": "fnm/other" } }],
  [
    "a Node that holds Carryover",
    { node: `${FNM}/bin/node`, script: `${FNM}/${SCRIPT}`, links: { "fnm/aliases/default": FNM } },
  ],
])("with %s the version's own path is kept, and the user is told", (_, machine) => {
  const { node, warning } = launcherOn(machine);
  expect(node, "the path of Node").toBe(machine.node);
  expect(warning, "the warning").toContain("after you upgrade Node");
});

test("a script in pnpm's store is reached through its link", () => {
  const stored = "global/5/.pnpm/carryover@1.2.0/node_modules/carryover";
  const link = "global/5/node_modules/carryover";
  const { script } = launcherOn({ script: `${stored}/dist/cli/main.js`, links: { [link]: stored } });
  expect(script).toBe(`${link}/dist/cli/main.js`);
});

test("a script in npx's cache is warned of", () => {
  expect(launcherOn({ script: `.npm/_npx/4f2a/${SCRIPT}` }).warning).toContain("after you upgrade Carryover");
});
