import { Parser } from "htmlparser2";
import papa from "papaparse";
import readSheets from "read-excel-file/node";
import { type OfficeFile, relationshipId } from "./office-file.js";
import { type CellFormat, cellFormats } from "./xlsx-formats.js";
import { descendants, localName } from "./xml.js";

/** Matches a cell that read-excel-file skips: an error such as #DIV/0!, or a formula without a saved
 *  result. */
const UNREAD_CELL = /\bt=["']e["']|<\/(?:\w+:)?f>\s*(?:<(?:\w+:)?v\s*\/>|<v><\/v>|<\/(?:\w+:)?c>)/;

/** Normalizes a stored number. Excel writes 1.1 as 1.1000000000000001, which parsing as a double corrects. An
 *  integer is not parsed, so that it keeps all its digits. */
function parseNumber(numberText: string): string {
  return /^-?\d+$/.test(numberText) ? numberText : String(Number(numberText));
}

function cellText(cell: unknown): string {
  return cell instanceof Date ? cell.toISOString().replace(/(?:T00:00:00)?\.000Z$/, "") : String(cell ?? "");
}

/** Sets the cell at an address such as "B12", and adds rows if necessary. */
function setCell(rows: string[][], address: string, text: string): void {
  const [, letters, number] = /^([A-Z]{1,3})(\d{1,7})$/.exec(address) ?? [];
  if (!letters) return;
  const column = [...letters].reduce((total, letter) => 26 * total + letter.charCodeAt(0) - 64, 0) - 1;
  while (rows.length < Number(number)) rows.push([]);
  const row = rows[Number(number) - 1];
  if (row) row[column] = text;
}

/** Adds to `rows` what read-excel-file omits: errors, formulas without a result, and number formats. */
function completeRows(rows: string[][], xml: string, formats: readonly (CellFormat | undefined)[]): void {
  if (!formats.some(Boolean) && !UNREAD_CELL.test(xml)) return;
  let cell: Record<string, string> = {};
  let currentTag = "";
  let value = "";
  let formula = "";
  const displayedText = (): string | undefined => {
    // The attribute `t` is the cell's type ("e" for an error, "n" for a number), and `s` is its style.
    if (cell.t === "e") return value;
    if ((cell.t ?? "n") !== "n") return undefined;
    if (value === "") return formula ? `=${formula}` : undefined;
    return formats[Number(cell.s ?? 0)]?.(parseNumber(value));
  };
  const parser = new Parser(
    {
      onopentag(name, attributes) {
        currentTag = localName(name);
        if (currentTag !== "c") return;
        cell = attributes;
        value = "";
        formula = "";
      },
      ontext(text) {
        if (currentTag === "v") value += text;
        if (currentTag === "f") formula += text;
      },
      onclosetag(name) {
        currentTag = "";
        const text = localName(name) === "c" ? displayedText() : undefined;
        if (text !== undefined) setCell(rows, cell.r ?? "", text);
      },
    },
    { xmlMode: true },
  );
  parser.end(xml);
}

/** Converts each sheet of a workbook to CSV, after a line with the sheet's name. */
export async function xlsxText(file: OfficeFile): Promise<string> {
  const workbookPath = "xl/workbook.xml";
  const sheets = await readSheets(await file.checkedBytes(), { parseNumber });
  const formats = cellFormats(await file.xml("xl/styles.xml"));
  const sheetElements = descendants(await file.xml(workbookPath), "sheet");
  const relationships = await file.relationships(workbookPath);
  let text = "";
  for (const { sheet, data } of sheets) {
    const sheetElement = sheetElements.find(({ attributes }) => attributes.name === sheet);
    const path = sheetElement && relationships.find(({ id }) => id === relationshipId(sheetElement))?.path;
    const rows = data.map((row) => row.map(cellText));
    completeRows(rows, await file.text(path ?? ""), formats);
    const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
    for (const row of rows) row.length = width;
    text += `[Sheet: ${sheet}]\n${papa.unparse(rows, { newline: "\n" })}\n`;
  }
  return text;
}
