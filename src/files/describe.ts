import { extname } from "node:path";
import { splitLines } from "../archive/lines.js";
import { extract } from "../text/extract.js";
import { clip, oneLine, plural } from "../text/fit.js";
import { countTokens } from "../text/tokens.js";

const TYPES: Record<string, string> = {
  code: "ts tsx js jsx mjs cjs py go rs java c h cc cpp hpp cs rb php swift kt sh sql",
  json: "json",
  jsonl: "jsonl ndjson",
  yaml: "yaml yml",
  toml: "toml",
  xml: "xml",
  csv: "csv tsv",
  log: "log",
  markdown: "md markdown",
  html: "html htm",
};

/** By the name's extension. */
export function fileType(name: string): string {
  const extension = extname(name).slice(1).toLowerCase();
  return Object.keys(TYPES).find((type) => TYPES[type]?.split(" ").includes(extension)) ?? "text";
}

/** Lines looked at, spread evenly over the file. */
const SAMPLE_LINES = 5000;
const LINE_CHARACTERS = 160;
/** A line's number and its punctuation. */
const NUMBER_TOKENS = 5;
const HEADING =
  /^#{1,3} |^(?:export |pub |public )?(?:async )?(?:function|class|interface|def|func|fn|struct) |\b(?:ERROR|FATAL)\b/;

/** The file's most telling lines, with the numbers that `expand` takes. */
export function describeText(text: string, budget: number): string {
  const lines = splitLines(text);
  const step = Math.ceil(lines.length / SAMPLE_LINES);
  const candidates = lines.flatMap((line, index) => {
    const weight = index === 0 ? 10 : HEADING.test(line) ? 3 : 1;
    return index % step === 0
      ? [{ text: oneLine(clip(line, LINE_CHARACTERS)), weight, number: index + 1 }]
      : [];
  });
  const head = `${plural(lines.length, "line")}. Read them with expand, by line or pattern. A selection:`;
  const picked = extract(candidates, budget - countTokens(head), NUMBER_TOKENS).sort(
    (a, b) => a.number - b.number,
  );
  return [head, ...picked.map(({ number, text: line }) => `${number}: ${line}`)].join("\n");
}
