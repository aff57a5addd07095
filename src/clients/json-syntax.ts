import {
  findNodeAtLocation,
  type Node,
  type ParseError,
  parse,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import type { Path, Syntax } from "./syntax.js";

const LENIENT = { allowTrailingComma: true, allowEmptyContent: true };

/** JSON with comments. The library's own `modify` moves and deletes the comments beside an edit. */
export const jsonSyntax: Syntax = {
  parse(text) {
    const errors: ParseError[] = [];
    const value = parse(text, errors, LENIENT);
    const [first] = errors;
    if (!first) return value === undefined ? {} : value;
    const cause = printParseErrorCode(first.error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw new Error(`line ${text.slice(0, first.offset).split("\n").length}: ${cause}`);
  },

  set(text, path, value) {
    const root = parseTree(text, [], LENIENT);
    if (!root) return jsonSyntax.set(`${text.trimEnd()}\n{}\n`.trimStart(), path, value);
    const node = findNodeAtLocation(root, [...path]);
    if (value === undefined) return node ? remove(text, node, path) : text;
    if (node)
      return splice(text, node.offset, endOf(node), written(text, value, indentAt(text, node.offset)));
    const [key, above] = [path.at(-1), path.slice(0, -1)];
    const parent = findNodeAtLocation(root, above);
    if (parent) return append(text, parent, key, value);
    return jsonSyntax.set(text, above, typeof key === "string" ? { [key]: value } : [value]);
  },
};

const endOf = (node: Node): number => node.offset + node.length;
const splice = (text: string, from: number, to: number, added = ""): string =>
  text.slice(0, from) + added + text.slice(to);
const indentStep = (text: string): string => /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1, offset))?.[0] ?? "";
}

function written(text: string, value: unknown, indent: string): string {
  return JSON.stringify(value, null, indentStep(text)).replaceAll("\n", `\n${indent}`);
}

/** The offset of the comma that follows an item, if one does. */
function commaAfter(text: string, item: Node): number | undefined {
  const gap = /^(?:\s|\/\/.*(?!.)|\/\*(?:(?!\*\/)[\s\S])*\*\/)*,/.exec(text.slice(endOf(item)))?.[0];
  return gap === undefined ? undefined : endOf(item) + gap.length - 1;
}

function append(text: string, parent: Node, key: Path[number] | undefined, value: unknown): string {
  const outer = indentAt(text, parent.offset);
  const indent = outer + indentStep(text);
  const close = endOf(parent) - 1;
  const at = text.slice(0, close).trimEnd().length;
  const last = parent.children?.at(-1);
  const trailing = last && commaAfter(text, last) !== undefined;
  const item = `${typeof key === "string" ? `${JSON.stringify(key)}: ` : ""}${written(text, value, indent)}`;
  const ending = text.slice(at, close).includes("\n") ? "" : `\n${outer}`;
  const longer = splice(text, at, at, `\n${indent}${item}${trailing ? "," : ""}${ending}`);
  return last && !trailing ? splice(longer, endOf(last), endOf(last), ",") : longer;
}

/** An object or list that is left with nothing in it, not even a comment, goes too. */
function remove(text: string, node: Node, path: Path): string {
  const item = node.parent?.type === "property" ? node.parent : node;
  const siblings = item.parent?.children ?? [];
  const [following, previous] = [commaAfter(text, item), siblings[siblings.indexOf(item) - 1]];
  let rest = following === undefined ? text : splice(text, following, following + 1);
  const ownLines = /^[ \t]*\n/.test(rest.slice(endOf(item)));
  rest = splice(rest, ownLines ? text.slice(0, item.offset).trimEnd().length : item.offset, endOf(item));
  const preceding = following === undefined && previous ? commaAfter(text, previous) : undefined;
  if (preceding !== undefined) rest = splice(rest, preceding, preceding + 1);
  const emptied = path.length > 1 && /^[[{]\s*[\]}]/.test(rest.slice(item.parent?.offset));
  return emptied ? jsonSyntax.set(rest, path.slice(0, -1), undefined) : rest;
}
