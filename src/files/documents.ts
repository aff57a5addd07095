import { finished } from "node:stream/promises";
import { LIMITS } from "../core/limits.js";
import { sum } from "../core/lists.js";
import { checkUnpacked, listZip, readEntry } from "../core/zip.js";

/** A document's text: Markdown, or for a workbook, each sheet as CSV under its name. */
export interface Extracted {
  type: "pdf" | "docx" | "xlsx";
  text: string;
}

/** Type this much larger than the body's is a heading's. */
const HEADING_SIZE = 1.12;

/** Undefined for a zip that is no document. */
export async function extract(bytes: Buffer, pdf: boolean): Promise<Extracted | undefined> {
  if (pdf) return { type: "pdf", text: await pdfText(bytes) };
  const { zip, entries } = await listZip(bytes);
  checkUnpacked(
    sum(entries, (entry) => entry.uncompressedSize),
    bytes.length,
    LIMITS.documentBytes,
  );
  const holds = (name: string): boolean => entries.some(({ fileName }) => fileName.startsWith(name));
  if (!holds("word/document") && !holds("xl/workbook.xml")) return undefined;
  // The readers below would not notice an entry that is larger than it says.
  for (const entry of entries) await finished((await readEntry(zip, entry)).resume());
  return holds("word/document")
    ? { type: "docx", text: await docxText(bytes) }
    : { type: "xlsx", text: await xlsxText(bytes) };
}

async function pdfText(bytes: Buffer): Promise<string> {
  const document = await (await import("unpdf")).getDocumentProxy(new Uint8Array(bytes));
  const lines: { text: string; size: number }[] = [];
  const charactersBySize = new Map<number, number>();
  for (let page = 1; page <= document.numPages; page += 1) {
    lines.push({ text: `[Page ${page}]`, size: 0 });
    let line = { text: "", size: Infinity };
    for (const item of [
      ...(await (await document.getPage(page)).getTextContent()).items,
      { str: "", height: 0, hasEOL: true },
    ]) {
      if (!("str" in item)) continue;
      const size = Math.round(item.height * 2) / 2;
      line = {
        text: line.text + item.str,
        size: /\S/.test(item.str) ? Math.min(line.size, size) : line.size,
      };
      charactersBySize.set(size, (charactersBySize.get(size) ?? 0) + item.str.trim().length);
      if (!item.hasEOL) continue;
      if (/\S/.test(line.text)) lines.push(line);
      line = { text: "", size: Infinity };
    }
  }
  if (lines.length === document.numPages)
    throw new Error(`its ${document.numPages} pages hold no text, as a scan's do not`);
  const [body = 0] = [...charactersBySize].sort((a, b) => b[1] - a[1])[0] ?? [];
  return lines
    .map(({ text, size }) => `${size >= HEADING_SIZE * body && /\p{L}{2}/u.test(text) ? "# " : ""}${text}\n`)
    .join("");
}

async function docxText(buffer: Buffer): Promise<string> {
  const [{ default: mammoth }, { readMarkup }] = [
    await import("mammoth"),
    await import("./summaries/markup.js"),
  ];
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value } = await mammoth.convertToHtml(
    { buffer },
    { convertImage, styleMap: ["p[style-name='Title'] => h1:fresh"] },
  );
  const { blocks } = readMarkup(value.replace(/<\/p><\/t[dh]><t[dh][^>]*><p>/g, " | "), true);
  return blocks.map(({ text, level }) => `${level ? `${"#".repeat(level)} ` : ""}${text}\n`).join("\n");
}

async function xlsxText(buffer: Buffer): Promise<string> {
  const [{ default: readSheets }, { default: papa }] = [
    await import("read-excel-file/node"),
    await import("papaparse"),
  ];
  const shown = (cell: unknown): unknown =>
    cell instanceof Date ? cell.toISOString().replace(/(?:T00:00:00)?\.000Z$/, "") : cell;
  const sheets = await readSheets(buffer);
  return sheets
    .map(
      ({ sheet, data }) =>
        `[Sheet: ${sheet}]\n${papa.unparse(
          data.map((row) => row.map(shown)),
          { newline: "\n" },
        )}\n`,
    )
    .join("");
}
