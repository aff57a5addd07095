import { oneLine } from "../../text/fit.js";
import { scriptText } from "./paragraphs.js";
import { children, descendants, type Element } from "./xml.js";

/** Word allows 63 columns. A greater span is damage, and must not fill the memory. */
export const MAX_SPAN = 100;
const BLOCK = /^(?:p|h[1-6]|ul|ol|li|table)$/;

/** Every row gets all columns, so that each value stays under its heading. */
export function markdownTable(rows: readonly (readonly string[])[]): string {
  const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
  const line = (row: readonly string[]): string =>
    `| ${Array.from({ length: width }, (_, place) => row[place]?.replaceAll("|", "\\|") ?? "").join(" | ")} |`;
  const [first = [], ...rest] = rows;
  return width > 0 ? [first, Array(width).fill("---"), ...rest].map(line).join("\n") : "";
}

/** A merged cell's text is in the first place that it covers, and the others are empty. */
function tableRows(table: Element): string[][] {
  /** For each column, the first row that no cell from above reaches into. */
  const freeFrom: number[] = [];
  return descendants(table, "tr").map((row, index) => {
    const cells: string[] = [];
    for (const cell of children(row)) {
      while ((freeFrom[cells.length] ?? 0) > index) cells.push("");
      const { colspan = "1", rowspan = "1" } = cell.attributes;
      for (let covered = 0; covered < Math.min(Number(colspan) || 1, MAX_SPAN); covered += 1) {
        freeFrom[cells.length] = index + Number(rowspan);
        cells.push(covered === 0 ? oneLine(inline(cell)) : "");
      }
    }
    return cells;
  });
}

function inline(node: Element | string): string {
  if (typeof node === "string") return node;
  if (node.name === "table")
    return ` (${tableRows(node)
      .map((row) => row.join(", "))
      .join("; ")}) `;
  // This is the arrow that leads back from a footnote.
  if (/^#(?:foot|end)note-ref-/.test(node.attributes.href ?? "")) return "";
  if (node.name === "input") return node.attributes.checked ? "[x]" : "[ ]";
  const text = node.children.map(inline).join("");
  if (node.name === "sup") return scriptText("^", text);
  if (node.name === "sub") return scriptText("_", text);
  if (node.name === "s" && /\S/.test(text)) return `~~${text}~~`;
  return node.name === "br" || BLOCK.test(node.name) ? ` ${text} ` : text;
}

/** The paragraphs, headings, list items and tables of the HTML that mammoth writes. `place` is the element's index
 *  among its siblings, by which a footnote is numbered. */
export function markdownBlocks(element: Element, place: number): string[] {
  if (element.name === "table") return [markdownTable(tableRows(element))].filter(Boolean);
  const isBlock = (node: Element | string): node is Element =>
    typeof node !== "string" && BLOCK.test(node.name);
  const own = oneLine(
    element.children
      .filter((node) => !isBlock(node))
      .map(inline)
      .join(""),
  );
  if (/^(?:foot|end)note-/.test(element.attributes.id ?? ""))
    return [`[${place + 1}] ${oneLine(inline(element))}`];
  const level = Number(/^h(\d)$/.exec(element.name)?.[1] ?? 0);
  const heading = level > 0 ? `${"#".repeat(level)} ` : "";
  return [...(own ? [heading + own] : []), ...element.children.filter(isBlock).flatMap(markdownBlocks)];
}
