// Fails when a source file imports from its own layer or one above it, or uses a package that belongs
// to another folder.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

/** Lowest first. Folders on one line do not import one another. */
const LAYERS = [
  ["core"],
  ["text"],
  ["turns"],
  ["store", "llm"],
  ["archive"],
  ["search", "files"],
  ["knowledge"],
  ["privacy"],
  ["context", "importers"],
  ["mesh", "operators", "browse", "upgrade", "proxied"],
  ["memory"],
  ["mcp", "clients"],
  ["web"],
  ["proxy"],
  ["cli", "index", "viewer"],
];

const OWNERS: Record<string, string> = {
  kysely: "store",
  pg: "store",
  "better-sqlite3": "store",
  "@modelcontextprotocol": "mcp",
  commander: "cli",
  "@clack": "cli",
  openai: "llm",
  "@anthropic-ai": "llm",
  "@google": "llm",
};

const partOf = (path: string): string => (path.split(sep)[0] ?? "").replace(/\.[jt]s$/, "");
const layerOf = (part: string): number => LAYERS.findIndex((layer) => layer.includes(part));

const problems: string[] = [];
for (const file of readdirSync("src", { recursive: true, encoding: "utf8" }).filter((it) =>
  /\.tsx?$/.test(it),
)) {
  const part = partOf(file);
  if (layerOf(part) < 0) problems.push(`src/${file} is in no layer`);
  for (const [, target = ""] of readFileSync(join("src", file), "utf8").matchAll(
    /(?:from |import\()"([^"]+)"/g,
  )) {
    const other = target.startsWith(".") ? partOf(join(dirname(file), target)) : undefined;
    const owner = OWNERS[target.split("/")[0] ?? ""];
    if (other && other !== part && layerOf(other) >= layerOf(part))
      problems.push(`src/${file} imports upward from ${other}`);
    if (owner && owner !== part)
      problems.push(`src/${file} imports ${target}, which only src/${owner} may use`);
  }
}
console.log(problems.join("\n") || "Imports point downward.");
process.exitCode = problems.length > 0 ? 1 : 0;
