import { extname } from "node:path";
import { parseJson } from "../text/message-text.js";
import { findDialect } from "./summaries/dialect.js";
import { TIMESTAMP } from "./summaries/log.js";

const EXTENSIONS: Record<string, string> = {
  typescript: "ts tsx mts cts",
  javascript: "js jsx mjs cjs",
  python: "py pyi pyw",
  go: "go",
  rust: "rs",
  java: "java",
  c: "c h",
  cpp: "cc cpp cxx hpp hh hxx",
  code: "cs rb php swift kt scala lua pl r sh bash ps1 sql css",
  json: "json jsonc geojson ipynb har",
  jsonl: "jsonl ndjson",
  yaml: "yaml yml",
  toml: "toml",
  xml: "xml svg rss atom",
  csv: "csv",
  tsv: "tsv tab",
  log: "log",
  markdown: "md markdown mdx",
  html: "html htm xhtml",
};

/** The patterns that identify a file whose extension is unknown. The first match wins. */
const CONTENT_PATTERNS: [type: string, pattern: RegExp][] = [
  ["html", /^\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html|body)\b/i],
  ["xml", /^\s*<(?:\?xml|!DOCTYPE|[\w:]+[\s>])/],
  ["python", /^#!.*python/],
  ["javascript", /^#!.*node/],
  ["code", /^#!/],
  ["json", /^\s*(?:\{\s*["}]|\[\s*(?:[[{"]|-?[\d.]+\s*,))/],
  ["markdown", /^```|^#{1,3} \S.*\r?\n\r?\n\p{Lu}[\s\S]*^#{2,3} \S/mu],
  ["cpp", /^#include [<"]/m],
  ["java", /^(?:package|import) [\w.]+;/m],
  ["go", /^package \w+\s[\s\S]*^func /m],
  ["rust", /^(?:pub )?fn \w+|^use \w+::/m],
  ["python", /^(?:def \w+\(.*|class \w+.*:|from [\w.]+ import .*)\r?$/m],
  [
    "typescript",
    /^(?:import .* from ["']|export (?:default |async )?(?:function|class|const|interface|type) |function \w+\()/m,
  ],
  ["toml", /^\[\[?[\w.-]+\]\]?\r?\n[\w-]+ = /m],
];
const LOG_LEVEL_LINE = /^\W?(?:TRACE|DEBUG|INFO|WARN(?:ING)?|ERROR)\b/;
/** Matches a line of YAML: a list item, a comment, a document separator or a key. */
const YAML_LINE = /^\s*(?:- |#|---|[\w.-]+:(?: |\s*$))/;
/** A file is a log or YAML if more than this share of its first lines match the respective pattern. */
const MIN_SHARE = { timestamp: 0.4, logLevel: 0.6, yaml: 0.9 };

/** Returns a text file's type, judging by its extension or else by `head`, the start of its text. */
export function textType(name: string, head: string): string {
  // A rotated log, such as "app.log.1", has a number after its extension.
  const extension = extname(name.replace(/\.\d+$/, ""))
    .slice(1)
    .toLowerCase();
  const byExtension = Object.keys(EXTENSIONS).find((type) =>
    EXTENSIONS[type]?.split(" ").includes(extension),
  );
  const lines = head.split("\n", 200).filter((line) => /\S/.test(line));
  const isJsonLines =
    lines.length > 1 &&
    lines.slice(0, 2).every((line) => /^[[{]/.test(line) && parseJson(line) !== undefined);
  if (isJsonLines && (!byExtension || byExtension === "json")) return "jsonl";
  if (byExtension) return byExtension;

  const shareOfLines = (pattern: RegExp): number =>
    lines.filter((line) => pattern.test(line.slice(0, 100))).length / lines.length;
  const byContent = CONTENT_PATTERNS.find(([, pattern]) => pattern.test(head.slice(0, 8000)))?.[0];
  if (byContent) return byContent;
  const dialect = findDialect(head);
  const isTable = dialect?.isRegular && !TIMESTAMP.test(dialect.header.join());
  if (isTable) return dialect.delimiter === "\t" ? "tsv" : "csv";
  if (shareOfLines(TIMESTAMP) > MIN_SHARE.timestamp || shareOfLines(LOG_LEVEL_LINE) > MIN_SHARE.logLevel)
    return "log";
  const hasIndentation = shareOfLines(/^ +\S/) > 0;
  return lines.length > 2 && shareOfLines(YAML_LINE) > MIN_SHARE.yaml && hasIndentation ? "yaml" : "text";
}
