import { isFields } from "../../core/fields.js";
import { plural } from "../../text/fit.js";
import { parseJson } from "../../text/message-text.js";
import { type Describer, eachLine, fitOutline, lineFinder, readAll } from "./description.js";
import { Shape, WrittenNumber } from "./shape.js";

/** Parses a file into `root`, the shape of its top-level value, and returns any warnings. */
type Reader = (text: AsyncIterable<string>, root: Shape) => Promise<string[]>;

type JsonParser = typeof import("jsonc-parser");

/** The size limit for YAML and TOML, whose parsers are slow and build the whole document in memory. */
const MAX_CHARACTERS = 12_000_000;

/** Matches a JSON number that may be spelled differently after parsing, because it is long, ends in a decimal
 *  zero (1.50), has an exponent (1e3) or is tiny (0.0000001). */
const LOSSY_NUMBER = /(?<![\w."+-])-?(?=[\d.]{16}|\d+\.\d*0(?!\d)|[\d.]+e|0\.0{6})\d[\d.e+-]*/gi;

/** Returns whether `JSON.parse` would change the spelling of a number. If it would not, the caller uses
 *  `JSON.parse`, which is several times faster than the parser that keeps spellings. */
function changesNumbers(source: string): boolean {
  return source.match(LOSSY_NUMBER)?.some((numberText) => String(Number(numberText)) !== numberText) ?? false;
}

/** Adds a JSON text to a shape. The values are never built in memory, so the source may be large. */
function visitJson(parser: JsonParser, source: string, root: Shape, firstLine: number): void {
  const openContainers: Shape[] = [];
  let nextShape = root;
  const begin = (type: string) => (_offset: number, _length: number, line: number) => {
    openContainers.push(nextShape.open(type, firstLine + line));
    if (type === "array") nextShape = nextShape.child("[]");
  };
  const end = (): void => {
    nextShape = openContainers.pop() ?? root;
  };
  const visitor = {
    onObjectBegin: begin("object"),
    onArrayBegin: begin("array"),
    onObjectEnd: end,
    onArrayEnd: end,
    onObjectProperty(key: string) {
      nextShape = (openContainers.at(-1) ?? root).child(key);
    },
    onLiteralValue(value: unknown, offset: number, length: number, line: number) {
      if (typeof value === "number")
        nextShape.addNumber(source.slice(offset, offset + length), firstLine + line);
      else nextShape.add(value, firstLine + line);
    },
    onError(code: number, _offset: number, _length: number, line: number) {
      const problem = parser.printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
      throw new Error(`line ${firstLine + line}: ${problem.toLowerCase()}`);
    },
  };
  parser.visit(source, visitor, { allowTrailingComma: true });
}

const readJson: Reader = async (text, root) => {
  visitJson(await import("jsonc-parser"), await readAll(text), root, 1);
  return [];
};

const readJsonLines: Reader = async (text, root) => {
  const parser = await import("jsonc-parser");
  const records = root.open("array", 1).child("[]");
  const invalidLines: number[] = [];
  await eachLine(text, (line, number) => {
    const value = /^\s*[[{"\d]/.test(line) ? parseJson(line) : undefined;
    if (value === undefined) {
      if (/\S/.test(line)) invalidLines.push(number);
    } else if (changesNumbers(line)) visitJson(parser, line, records, number);
    else records.add(value, number);
  });
  if (invalidLines.length > records.count)
    throw new Error(`most of its lines are not JSON, starting with line ${invalidLines[0]}`);
  if (invalidLines.length === 0) return [];
  return [
    `The summary skips ${plural(invalidLines.length, "line")} of invalid JSON, starting with line ${invalidLines[0]}.`,
  ];
};

/** Reads YAML. An alias is shown by its name and not expanded, so nested aliases cost no time or memory. */
const readYaml: Reader = async (text, root) => {
  const { default: library } = await import("yaml");
  const source = await readAll(text, MAX_CHARACTERS);
  const counter = new library.LineCounter();
  const lineOf = (node: unknown): number | undefined =>
    library.isNode(node) ? counter.linePos(node.range?.[0] ?? 0).line : undefined;
  const spelling = (node: unknown): string => (library.isScalar(node) && node.source) || String(node);
  const walk = (node: unknown, shape: Shape, line = lineOf(node)): void => {
    if (library.isMap(node)) {
      shape.open("object", line);
      for (const { key, value } of node.items) walk(value, shape.child(spelling(key)), lineOf(key));
    } else if (library.isSeq(node)) {
      shape.open("array", line);
      for (const item of node.items) walk(item, shape.child("[]"));
    } else if (library.isScalar(node) && typeof node.value === "number")
      shape.addNumber(spelling(node), line);
    else if (library.isScalar(node)) shape.add(node.value, line);
    else shape.add(library.isAlias(node) ? `*${node.source}` : null, line);
  };
  for (const { contents, errors } of library.parseAllDocuments(source, {
    lineCounter: counter,
    prettyErrors: false,
    uniqueKeys: false,
  })) {
    if (errors[0]) throw new Error(`line ${counter.linePos(errors[0].pos[0]).line}: ${errors[0].message}`);
    walk(contents, root);
  }
  return [];
};

/** Matches a float in TOML, and captures it. Strings, comments and table headers are matched without a
 *  capture, so that the numbers inside them are skipped. */
const TOML_TOKEN =
  /"""[\s\S]*?(?<!\\)"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|^\[[^,\n]*\]\s*$|(?<![\w.:+-])([-+]?\d[\d_]*\.\d[\d_]*(?:e[-+]?\d+)?)(?=[ \t]*(?:[,\]}#]|$))/gim;

/** Turns each float into a string that starts with a NUL, because the parser does not keep a float's
 *  spelling. */
function quoteFloats(source: string): string {
  return source.replace(TOML_TOKEN, (token, float?: string) => (float ? `"\\u0000${float}"` : token));
}

function unquoteFloats(value: unknown): unknown {
  if (typeof value === "string" && value.startsWith("\0"))
    return new WrittenNumber(value.slice(1).replaceAll("_", ""));
  if (Array.isArray(value)) return value.map(unquoteFloats);
  if (!isFields(value) || value instanceof Date) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, unquoteFloats(inner)]));
}

/** Reads TOML. The parser reports no positions, so each top-level key gets the line on which it first
 *  appears. */
const readToml: Reader = async (text, root) => {
  const source = await readAll(text, MAX_CHARACTERS);
  const lines = new Map<string | undefined, number>();
  const lineOf = lineFinder(source);
  for (const match of source.matchAll(/^\[*"?([\w-]+)/gm))
    if (!lines.has(match[1])) lines.set(match[1], lineOf(match.index));
  const values = (await import("smol-toml")).parse(quoteFloats(source), { integersAsBigInt: "asNeeded" });
  root.open("object");
  for (const [key, value] of Object.entries(values))
    root.child(key).add(unquoteFloats(value), lines.get(key));
  return [];
};

const READERS: Record<string, Reader> = {
  json: readJson,
  jsonl: readJsonLines,
  yaml: readYaml,
  toml: readToml,
};

/** Outlines a JSON, JSON Lines, YAML or TOML file: its keys, with the types and samples of their values. */
export const describe: Describer = async (text, budget, type) => {
  const root = new Shape();
  const warnings = (await READERS[type]?.(text, root)) ?? [];
  return {
    outline: fitOutline(
      `${type === "jsonl" ? "JSON Lines" : type.toUpperCase()}. Keys, by the line where each first appears:`,
      root.entries(),
      budget,
    ),
    warnings,
  };
};
