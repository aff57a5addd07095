import { oneLine } from "../../text/fit.js";
import { scriptText } from "./paragraphs.js";
import { children, descendants, type Element } from "./xml.js";

/** The maximum number of columns that one cell may span. Word allows 63, so a greater span means that the
 *  file is damaged. The limit keeps such a file from exhausting memory. */
export const MAX_SPAN = 100;
const BLOCK = /^(?:p|h[1-6]|ul|ol|li|table)$/;

/** Formats rows as a Markdown table. Short rows are padded, so that each value stays under its heading. */
export function markdownTable(rows: readonly (readonly string[])[]): string {
  const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
  const line = (row: readonly string[]): string =>
    `| ${Array.from({ length: width }, (_, column) => row[column]?.replaceAll("|", "\\|") ?? "").join(" | ")} |`;
  const [headerRow = [], ...bodyRows] = rows;
  return width > 0 ? [headerRow, Array(width).fill("---"), ...bodyRows].map(line).join("\n") : "";
}

/** Returns the cell texts of an HTML table. A merged cell has its text in the first position that it covers,
 *  and the other positions are empty. */
function tableRows(table: Element): string[][] {
  /** For each column, the first row that is not covered by a merged cell from above. */
  const firstFreeRow: number[] = [];
  return descendants(table, "tr").map((row, index) => {
    const cells: string[] = [];
    for (const cell of children(row)) {
      while ((firstFreeRow[cells.length] ?? 0) > index) cells.push("");
      const { colspan = "1", rowspan = "1" } = cell.attributes;
      for (let covered = 0; covered < Math.min(Number(colspan) || 1, MAX_SPAN); covered += 1) {
        firstFreeRow[cells.length] = index + Number(rowspan);
        cells.push(covered === 0 ? oneLine(inlineText(cell)) : "");
      }
    }
    return cells;
  });
}

function inlineText(node: Element | string): string {
  if (typeof node === "string") return node;
  if (node.name === "table")
    return ` (${tableRows(node)
      .map((row) => row.join(", "))
      .join("; ")}) `;
  // This link is the arrow that leads back from a footnote, and is not part of the text.
  if (/^#(?:foot|end)note-ref-/.test(node.attributes.href ?? "")) return "";
  if (node.name === "input") return node.attributes.checked ? "[x]" : "[ ]";
  const text = node.children.map(inlineText).join("");
  if (node.name === "sup") return scriptText("^", text);
  if (node.name === "sub") return scriptText("_", text);
  if (node.name === "s" && /\S/.test(text)) return `~~${text}~~`;
  return node.name === "br" || BLOCK.test(node.name) ? ` ${text} ` : text;
}

/** Converts an element of mammoth's HTML to Markdown paragraphs, headings, list items and tables. `index` is
 *  the element's position among its siblings, which gives a footnote its number. */
export function markdownBlocks(element: Element, index: number): string[] {
  if (element.name === "table") return [markdownTable(tableRows(element))].filter(Boolean);
  const isBlock = (node: Element | string): node is Element =>
    typeof node !== "string" && BLOCK.test(node.name);
  const ownText = oneLine(
    element.children
      .filter((node) => !isBlock(node))
      .map(inlineText)
      .join(""),
  );
  if (/^(?:foot|end)note-/.test(element.attributes.id ?? ""))
    return [`[${index + 1}] ${oneLine(inlineText(element))}`];
  const level = Number(/^h(\d)$/.exec(element.name)?.[1] ?? 0);
  const headingMarker = level > 0 ? `${"#".repeat(level)} ` : "";
  return [
    ...(ownText ? [headingMarker + ownText] : []),
    ...element.children.filter(isBlock).flatMap(markdownBlocks),
  ];
}
