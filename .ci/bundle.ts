// npm run bundle -- [FILE]: builds the .mcpb bundle that Claude Desktop installs with a double click.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { zipSync } from "fflate";
import { TOOLS } from "../src/mcp/tools/index.js";

const json = (path: string) => JSON.parse(readFileSync(path, "utf8"));
const { version, description, license } = json("package.json");

const manifest = {
  manifest_version: "0.3",
  name: "carryover",
  display_name: "Carryover",
  version,
  description,
  license,
  author: { name: "The Carryover authors" },
  server: {
    type: "node",
    entry_point: "dist/cli/main.js",
    // biome-ignore lint/suspicious/noTemplateCurlyInString: this is the manifest's own syntax
    mcp_config: { command: "node", args: ["${__dirname}/dist/cli/main.js", "serve", "--results", "text"] },
  },
  tools: TOOLS.map((tool) => ({ name: tool.name, description: tool.listing().description })),
  // Claude Desktop's Node loads no addons, so the optional packages stay out and SQLite is node:sqlite.
  compatibility: { runtimes: { node: "^22.22.3 || >=24.15.0" } },
};

const CODE_CACHE = join("dist", "cli", "cache");
const files = readdirSync("dist", { recursive: true, withFileTypes: true })
  .filter((entry) => entry.isFile())
  .map((entry) => join(entry.parentPath, entry.name))
  .filter((path) => !path.endsWith(".d.ts") && !path.startsWith(CODE_CACHE));

const target = process.argv[2] ?? "carryover.mcpb";
const entries = ["package.json", "LICENSE", ...files].map((path) => [
  path.replaceAll(sep, "/"),
  readFileSync(path),
]);
writeFileSync(
  target,
  zipSync({
    "manifest.json": Buffer.from(JSON.stringify(manifest, null, 2)),
    ...Object.fromEntries(entries),
  }),
);
console.log(`Wrote ${target}`);
