// Writes schemas/ and the reference parts of the docs from the source. With --check, it only reports stale files.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import * as z from "zod";
import { programFor } from "../src/cli/program.js";
import { configSchema } from "../src/core/config.js";
import { exportRecord } from "../src/importers/export/schema.js";
import { TOOLS } from "../src/mcp/tools/index.js";
import { commandReference, settingsReference, toolReference } from "./reference.js";

const MARKER = "<!-- The rest is written by `npm run generate`. -->";

/** Returns a page's path and its new text: the written part down to the marker, and then the generated part. */
function page(path: string, generated: string): [string, string] {
  const [written] = readFileSync(path, "utf8").split(MARKER);
  return [path, `${written}${MARKER}\n\n${generated}\n`];
}

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
const tools = TOOLS.map((tool) => tool.listing());
const config = z.toJSONSchema(configSchema, { io: "input" });

const files = new Map<string, string>([
  ...tools.map((tool): [string, string] => [`schemas/tools/${tool.name}.json`, json(tool)]),
  ["schemas/config.json", json(config)],
  ["schemas/export.json", json(z.toJSONSchema(exportRecord, { io: "input" }))],
  page("docs/tools.md", toolReference(tools)),
  page("docs/settings.md", settingsReference(config)),
  page("docs/commands.md", commandReference(await programFor())),
]);

mkdirSync("schemas/tools", { recursive: true });
const strays = readdirSync("schemas/tools")
  .map((name) => `schemas/tools/${name}`)
  .filter((path) => !files.has(path));
const drifted = [...files].filter(([path, text]) => !existsSync(path) || readFileSync(path, "utf8") !== text);
if (process.argv.includes("--check")) {
  const paths = [...strays, ...drifted.map(([path]) => path)];
  console.log(
    paths.length > 0
      ? `Out of date; run "npm run generate": ${paths.join(", ")}`
      : "Generated files are current.",
  );
  process.exitCode = paths.length > 0 ? 1 : 0;
} else {
  for (const path of strays) rmSync(path);
  for (const [path, text] of drifted) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}
