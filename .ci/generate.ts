// Writes schemas/ and the reference pages from the zod schemas. With --check, fails if they have drifted.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import * as z from "zod";
import { configSchema } from "../src/core/config.js";
import { exportRecord } from "../src/importers/export/schema.js";
import { TOOLS } from "../src/mcp/tools/index.js";

type Schema = z.core.JSONSchema.JSONSchema;

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(", ");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.items) return `list of ${typeOf(schema.items as Schema)}`;
  const { minimum, maximum = Number.MAX_SAFE_INTEGER } = schema;
  const range =
    minimum === undefined
      ? ""
      : maximum < Number.MAX_SAFE_INTEGER
        ? `, ${minimum} to ${maximum}`
        : `, from ${minimum}`;
  return `${[schema.type].flat().join(" or ")}${range}`;
}

/** Every field, those of nested objects too, by its dotted name. */
function fields(schema: Schema, prefix = ""): { name: string; field: Schema; required: boolean }[] {
  return Object.entries((schema.properties ?? {}) as Record<string, Schema>).flatMap(([key, field]) => [
    { name: prefix + key, field, required: schema.required?.includes(key) ?? false },
    ...(field.items
      ? fields(field.items as Schema, `${prefix}${key}[].`)
      : fields(field, `${prefix}${key}.`)),
  ]);
}

function table(heading: string[], rows: string[][]): string {
  return [heading, heading.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function fieldTable(title: string, schema: unknown): string {
  const rows = fields(schema as Schema).map(({ name, field, required }) => [
    `\`${name}${required ? "" : "?"}\``,
    typeOf(field),
    field.description ?? "",
  ]);
  return rows.length > 0 ? table([title, "Type", ""], rows) : `No ${title.toLowerCase()}s.`;
}

/** The page as it stands down to the marker, then the generated part. */
function page(path: string, body: string): [string, string] {
  const marker = "<!-- The rest is written by `npm run generate`. -->";
  return [path, `${readFileSync(path, "utf8").split(marker)[0]}${marker}\n\n${body}\n`];
}

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
const tools = TOOLS.map((tool) => tool.listing());
const config = z.toJSONSchema(configSchema, { io: "input" });

const files = new Map<string, string>([
  ...tools.map((tool): [string, string] => [`schemas/tools/${tool.name}.json`, json(tool)]),
  ["schemas/config.json", json(config)],
  ["schemas/export.json", json(z.toJSONSchema(exportRecord, { io: "input" }))],
  page(
    "docs/tools.md",
    tools
      .flatMap((tool) => [
        `## ${tool.name}`,
        tool.description,
        fieldTable("Argument", tool.inputSchema),
        fieldTable("Result", tool.outputSchema),
      ])
      .join("\n\n"),
  ),
  page(
    "docs/settings.md",
    table(
      ["Setting", "Type", "Default", ""],
      fields(config)
        .filter(({ field }) => !field.properties)
        .map(({ name, field }) => [
          `\`${name}\``,
          typeOf(field),
          field.default === undefined ? "" : `\`${JSON.stringify(field.default)}\``,
          field.description ?? "",
        ]),
    ),
  ),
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
