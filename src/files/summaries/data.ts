import { plural } from "../../text/fit.js";
import { parseJson } from "../../text/message-text.js";
import { type Describer, eachLine, fitOutline, lineFinder, whole } from "./description.js";
import { Shape } from "./shape.js";

/** Each fills in the shape, and returns any warnings. */
type Reader = (text: AsyncIterable<string>, top: Shape) => Promise<string[]>;

/** These parsers build the whole document in memory, and slowly. */
const MAX_CHARACTERS = 12_000_000;

/** Only the shape is built, and never the values, so the file may be large. */
const json: Reader = async (text, top) => {
  const { visit, printParseErrorCode } = await import("jsonc-parser");
  const open: Shape[] = [];
  let next = top;
  const begin = (type: string) => (_offset: number, _length: number, line: number) => {
    open.push(next.open(type, line + 1));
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
    onLiteralValue: (value: unknown, _offset: number, _length: number, line: number) =>
      next.add(value, line + 1),
    onError(code: number, _offset: number, _length: number, line: number) {
      throw new Error(
        `line ${line + 1}: ${printParseErrorCode(code)
          .replace(/\B[A-Z]/g, " $&")
          .toLowerCase()}`,
      );
    },
  };
  visit(await whole(text), visitor, { allowTrailingComma: true });
  return [];
};

const jsonl: Reader = async (text, top) => {
  const records = top.open("array", 1).child("[]");
  const bad: number[] = [];
  await eachLine(text, (line, number) => {
    const value = /^\s*[[{"\d]/.test(line) ? parseJson(line) : undefined;
    if (value !== undefined) records.add(value, number);
    else if (/\S/.test(line)) bad.push(number);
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
  const walk = (node: unknown, shape: Shape, line = lineOf(node)): void => {
    if (library.isMap(node)) {
      shape.open("object", line);
      for (const { key, value } of node.items) walk(value, shape.child(String(key)), lineOf(key));
    } else if (library.isSeq(node)) {
      shape.open("array", line);
      for (const item of node.items) walk(item, shape.child("[]"));
    } else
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

/** The parser keeps no positions, so each top key is given the line on which it first appears. */
const toml: Reader = async (text, top) => {
  const source = await whole(text, MAX_CHARACTERS);
  const [lines, lineOf] = [new Map<string | undefined, number>(), lineFinder(source)];
  for (const match of source.matchAll(/^\[*"?([\w-]+)/gm))
    if (!lines.has(match[1])) lines.set(match[1], lineOf(match.index));
  const values = (await import("smol-toml")).parse(source, { integersAsBigInt: "asNeeded" });
  top.open("object");
  for (const [key, value] of Object.entries(values)) top.child(key).add(value, lines.get(key));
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
