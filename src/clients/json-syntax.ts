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
/** Matches white space and comments up to and including a comma. */
const UP_TO_COMMA = /^(?:\s|\/\/.*(?!.)|\/\*(?:(?!\*\/)[\s\S])*\*\/)*,/;
/** Matches an object or a list that holds only white space. */
const EMPTY_CONTAINER = /^[[{]\s*[\]}]/;

/** Reads and edits JSON with comments. The edits are made here because jsonc-parser's `modify` moves or
 *  deletes the comments next to an edit. */
export const jsonSyntax: Syntax = {
  parse(text) {
    const errors: ParseError[] = [];
    const value = parse(text, errors, LENIENT);
    const [firstError] = errors;
    if (!firstError) return value === undefined ? {} : value;
    const cause = printParseErrorCode(firstError.error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw new Error(`line ${text.slice(0, firstError.offset).split("\n").length}: ${cause}`);
  },

  set(text, path, value) {
    const root = parseTree(text, [], LENIENT);
    if (!root) return jsonSyntax.set(`${text.trimEnd()}\n{}\n`.trimStart(), path, value);
    const node = findNodeAtLocation(root, [...path]);
    if (value === undefined) return node ? remove(text, node, path) : text;
    if (node)
      return splice(text, node.offset, endOf(node), serialize(text, value, indentAt(text, node.offset)));
    const key = path.at(-1);
    const parentPath = path.slice(0, -1);
    const parent = findNodeAtLocation(root, parentPath);
    if (parent) return append(text, parent, key, value);
    return jsonSyntax.set(text, parentPath, typeof key === "string" ? { [key]: value } : [value]);
  },
};

const endOf = (node: Node): number => node.offset + node.length;
const splice = (text: string, from: number, to: number, added = ""): string =>
  text.slice(0, from) + added + text.slice(to);
const indentStep = (text: string): string => /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1, offset))?.[0] ?? "";
}

function serialize(text: string, value: unknown, indent: string): string {
  return JSON.stringify(value, null, indentStep(text)).replaceAll("\n", `\n${indent}`);
}

/** Returns the offset of the comma that follows an item, or undefined if no comma follows it. */
function commaAfter(text: string, item: Node): number | undefined {
  const gap = UP_TO_COMMA.exec(text.slice(endOf(item)))?.[0];
  return gap === undefined ? undefined : endOf(item) + gap.length - 1;
}

function append(text: string, parent: Node, key: Path[number] | undefined, value: unknown): string {
  const parentIndent = indentAt(text, parent.offset);
  const indent = parentIndent + indentStep(text);
  const closingBracketAt = endOf(parent) - 1;
  const insertAt = text.slice(0, closingBracketAt).trimEnd().length;
  const lastItem = parent.children?.at(-1);
  const hasTrailingComma = lastItem && commaAfter(text, lastItem) !== undefined;
  const label = typeof key === "string" ? `${JSON.stringify(key)}: ` : "";
  const item = label + serialize(text, value, indent);
  const ending = text.slice(insertAt, closingBracketAt).includes("\n") ? "" : `\n${parentIndent}`;
  const withItem = splice(
    text,
    insertAt,
    insertAt,
    `\n${indent}${item}${hasTrailingComma ? "," : ""}${ending}`,
  );
  return lastItem && !hasTrailingComma ? splice(withItem, endOf(lastItem), endOf(lastItem), ",") : withItem;
}

/** Removes an item and its comma. If that leaves its object or list empty, without even a comment, the object
 *  or list is removed too. */
function remove(text: string, node: Node, path: Path): string {
  const item = node.parent?.type === "property" ? node.parent : node;
  const siblings = item.parent?.children ?? [];
  const nextComma = commaAfter(text, item);
  const previous = siblings[siblings.indexOf(item) - 1];
  let edited = nextComma === undefined ? text : splice(text, nextComma, nextComma + 1);
  const endsLine = /^[ \t]*\n/.test(edited.slice(endOf(item)));
  edited = splice(edited, endsLine ? text.slice(0, item.offset).trimEnd().length : item.offset, endOf(item));
  const previousComma = nextComma === undefined && previous ? commaAfter(text, previous) : undefined;
  if (previousComma !== undefined) edited = splice(edited, previousComma, previousComma + 1);
  const isParentEmpty = path.length > 1 && EMPTY_CONTAINER.test(edited.slice(item.parent?.offset));
  return isParentEmpty ? jsonSyntax.set(edited, path.slice(0, -1), undefined) : edited;
}
