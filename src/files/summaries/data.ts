import { isFields } from "../../core/fields.js";
import { plural } from "../../text/fit.js";
import { parseJson } from "../../text/message-text.js";
import { type Describer, eachLine, fitOutline, lineFinder, whole } from "./description.js";
import { Shape, WrittenNumber } from "./shape.js";

/** Each fills in the shape, and returns any warnings. */
type Reader = (text: AsyncIterable<string>, top: Shape) => Promise<string[]>;

type JsonParser = typeof import("jsonc-parser");

/** These parsers build the whole document in memory, and slowly. */
const MAX_CHARACTERS = 12_000_000;

/** The numbers in JSON that are long, end in a zero decimal, have an exponent, or are tiny. */
const FRAGILE_NUMBER = /(?<![\w."+-])-?(?=[\d.]{16}|\d+\.\d*0(?!\d)|[\d.]+e|0\.0{6})\d[\d.e+-]*/gi;

/** `JSON.parse` is several times faster than the parser that keeps spellings, so it is used where it changes none. */
function changesNumbers(json: string): boolean {
  return json.match(FRAGILE_NUMBER)?.some((written) => String(Number(written)) !== written) ?? false;
}

/** Only the shape is built, and never the values, so the source may be large. */
function visitJson(parser: JsonParser, source: string, top: Shape, firstLine: number): void {
  const open: Shape[] = [];
  let next = top;
  const begin = (type: string) => (_offset: number, _length: number, line: number) => {
    open.push(next.open(type, firstLine + line));
    if (type === "array") next = next.child("[]");
  };
  const end = (): void => {
    next = open.pop() ?? top;
  };
  const visitor = {
    onObjectBegin: begin("object"),
    onArrayBegin: begin("array"),
    onObjectEnd: end,
    onArrayEnd: end,
    onObjectProperty(key: string) {
      next = (open.at(-1) ?? top).child(key);
    },
    onLiteralValue(value: unknown, offset: number, length: number, line: number) {
      if (typeof value === "number") next.addNumber(source.slice(offset, offset + length), firstLine + line);
      else next.add(value, firstLine + line);
    },
    onError(code: number, _offset: number, _length: number, line: number) {
      const problem = parser.printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
      throw new Error(`line ${firstLine + line}: ${problem.toLowerCase()}`);
    },
  };
  parser.visit(source, visitor, { allowTrailingComma: true });
}

const json: Reader = async (text, top) => {
  visitJson(await import("jsonc-parser"), await whole(text), top, 1);
  return [];
};

const jsonl: Reader = async (text, top) => {
  const parser = await import("jsonc-parser");
  const records = top.open("array", 1).child("[]");
  const bad: number[] = [];
  await eachLine(text, (line, number) => {
    const value = /^\s*[[{"\d]/.test(line) ? parseJson(line) : undefined;
    if (value === undefined) {
      if (/\S/.test(line)) bad.push(number);
    } else if (changesNumbers(line)) visitJson(parser, line, records, number);
    else records.add(value, number);
  });
  if (bad.length > records.count) throw new Error(`line ${bad[0]} and most others are not JSON`);
  return bad.length > 0 ? [`${plural(bad.length, "line")} not JSON, the first being line ${bad[0]}.`] : [];
};

/** Aliases are named and not followed, so a file that nests them costs nothing. */
const yaml: Reader = async (text, top) => {
  const [{ default: library }, source] = [await import("yaml"), await whole(text, MAX_CHARACTERS)];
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
    else
      shape.add(library.isScalar(node) ? node.value : library.isAlias(node) ? `*${node.source}` : null, line);
  };
  for (const { contents, errors } of library.parseAllDocuments(source, {
    lineCounter: counter,
    prettyErrors: false,
    uniqueKeys: false,
  })) {
    if (errors[0]) throw new Error(`line ${counter.linePos(errors[0].pos[0]).line}: ${errors[0].message}`);
    walk(contents, top);
  }
  return [];
};

/** TOML's strings, comments and table headers, or else in the first group a value that is a float. */
const TOML_TOKEN =
  /"""[\s\S]*?(?<!\\)"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|^\[[^,\n]*\]\s*$|(?<![\w.:+-])([-+]?\d[\d_]*\.\d[\d_]*(?:e[-+]?\d+)?)(?=[ \t]*(?:[,\]}#]|$))/gim;

/** The parser does not keep a float's spelling, so each is handed to it as a string that begins with a NUL. */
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

/** The parser keeps no positions, so each top key is given the line on which it first appears. */
const toml: Reader = async (text, top) => {
  const source = await whole(text, MAX_CHARACTERS);
  const lines = new Map<string | undefined, number>();
  const lineOf = lineFinder(source);
  for (const match of source.matchAll(/^\[*"?([\w-]+)/gm))
    if (!lines.has(match[1])) lines.set(match[1], lineOf(match.index));
  const values = (await import("smol-toml")).parse(quoteFloats(source), { integersAsBigInt: "asNeeded" });
  top.open("object");
  for (const [key, value] of Object.entries(values)) top.child(key).add(unquoteFloats(value), lines.get(key));
  return [];
};

const READERS: Record<string, Reader> = { json, jsonl, yaml, toml };

export const describe: Describer = async (text, budget, type) => {
  const top = new Shape();
  const warnings = (await READERS[type]?.(text, top)) ?? [];
  return {
    outline: fitOutline(
      `${type === "jsonl" ? "JSON Lines" : type.toUpperCase()}. Its shape, by first line:`,
      top.entries(),
      budget,
    ),
    warnings,
  };
};
