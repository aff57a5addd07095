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

/** For a file with no telling extension, in order. */
const SIGNS: [type: string, sign: RegExp][] = [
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

/** A text file's type, by its name's extension or else by its beginning. */
export function textType(name: string, head: string): string {
  const extension = extname(name.replace(/\.\d+$/, ""))
    .slice(1)
    .toLowerCase();
  const named = Object.keys(EXTENSIONS).find((type) => EXTENSIONS[type]?.split(" ").includes(extension));
  const lines = head.split("\n", 200).filter((line) => /\S/.test(line));
  const records =
    lines.length > 1 &&
    lines.slice(0, 2).every((line) => /^[[{]/.test(line) && parseJson(line) !== undefined);
  if (records && (!named || named === "json")) return "jsonl";
  if (named) return named;

  const share = (pattern: RegExp): number =>
    lines.filter((line) => pattern.test(line.slice(0, 100))).length / lines.length;
  const signed = SIGNS.find(([, sign]) => sign.test(head.slice(0, 8000)))?.[0];
  if (signed) return signed;
  const dialect = findDialect(head);
  const table = dialect?.regular && !TIMESTAMP.test(dialect.header.join());
  if (table) return dialect.delimiter === "\t" ? "tsv" : "csv";
  if (share(TIMESTAMP) > 0.4 || share(/^\W?(?:TRACE|DEBUG|INFO|WARN(?:ING)?|ERROR)\b/) > 0.6) return "log";
  return lines.length > 2 && share(/^\s*(?:- |#|---|[\w.-]+:(?: |\s*$))/) > 0.9 && share(/^ +\S/) > 0
    ? "yaml"
    : "text";
}
