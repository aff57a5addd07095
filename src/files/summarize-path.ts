import { text as collect } from "node:stream/consumers";
import papa from "papaparse";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { invalidArgument, quote } from "../core/errors.js";
import { BINARY } from "../core/types.js";
import { inspect, type Opened } from "./inspect.js";
import { openPath } from "./read-path.js";
import { findDialect } from "./summaries/dialect.js";
import { centralSentences } from "./summaries/prose.js";
import { type FileSummary, rewriteWithLlm, summarizeText } from "./summarize.js";

const DOCUMENT_COLUMNS = ["abstract", "full_text", "conclusion"];
const DIALECT_SAMPLE_CHARACTERS = 2_000_000;
/** Matches a cell that a spreadsheet would run as a formula. Such cells are escaped in the output. */
const FORMULA_START = /^\s*[=+\-@]|^[\t\r]/;

/** Summarizes a local file for the command line, and stores nothing. If the file is a CSV with a `full_text`
 *  column, the summary is the same CSV with an added `summary` column, and the type is "documents". */
export async function summarizePath(
  engine: Engine,
  path: string,
  budget: number,
  namedEncoding?: string,
): Promise<FileSummary> {
  const source = await openPath(path);
  try {
    const opened = await (await inspect(source, namedEncoding)).open();
    const { type, encoding, warnings } = opened;
    if (encoding === BINARY)
      return { type, summary: `A binary file (${type}) of ${source.bytes} bytes.`, warnings };
    const text = (): AsyncIterable<string> => new Sanitizer(engine, true).stream(opened.text());
    const result =
      (await summarizeDocumentRows(engine, { ...opened, text }, path, budget)) ??
      (await summarizeText(engine, text, type, budget));
    return { ...result, warnings: [...warnings, ...result.warnings] };
  } finally {
    await source.close();
  }
}

/** Summarizes each row of a CSV of documents. Returns undefined for any other file. */
async function summarizeDocumentRows(
  engine: Engine,
  { type, text }: Opened,
  path: string,
  budget: number,
): Promise<FileSummary | undefined> {
  if (type !== "csv" && type !== "tsv") return undefined;
  const tableText = await collect(text());
  const normalizeName = (name: string): string =>
    name
      .trim()
      .toLowerCase()
      .replace(/[\s-]+/g, "_");
  // With long cells, the sample has too few rows to show the delimiter. So each delimiter is tried until one
  // gives a `full_text` column.
  const dialect = [",", ";", "\t", "|"]
    .map((delimiter) => findDialect(tableText.slice(0, DIALECT_SAMPLE_CHARACTERS), [delimiter]))
    .find((candidate) => candidate?.header.some((name) => normalizeName(name) === "full_text"));
  if (!dialect) return undefined;
  const { delimiter, header, skipped } = dialect;
  const { data, errors } = papa.parse<string[]>(tableText, { delimiter });
  const unclosedQuote = errors.find(({ code }) => code === "MissingQuotes");
  if (unclosedQuote)
    throw invalidArgument(
      `A quotation mark in row ${(unclosedQuote.row ?? 0) + 1} of ${quote(path)} is never closed. Close it and try again.`,
    );

  const rows = [[...header, "summary"]];
  const warnings: string[] = [];
  for (const [index, row] of data.entries()) {
    if (index <= skipped || !row.some((cell) => /\S/.test(cell))) continue;
    if (row.slice(header.length).some(Boolean))
      throw invalidArgument(
        `Row ${index + 1} of ${quote(path)} has more cells than the header. Put its text in quotation marks.`,
      );
    const cells = DOCUMENT_COLUMNS.map(
      (columnName) => row[header.map(normalizeName).indexOf(columnName)] ?? "",
    );
    const blocks = DOCUMENT_COLUMNS.flatMap((columnName, column) => [
      { line: 0, level: 1, text: columnName },
      ...(cells[column] ?? "")
        .split(/\n\s*\n/)
        .map((paragraph) => ({ line: 0, level: 0, text: paragraph.replace(/\s+/g, " ") })),
    ]);
    const extract =
      centralSentences(blocks, budget) ||
      cells
        .join(" ")
        .trim()
        .slice(0, 2 * budget);
    rows.push([
      ...header.map((_, column) => row[column] ?? ""),
      await rewriteWithLlm(engine, extract, budget, warnings),
    ]);
  }
  return {
    type: "documents",
    summary: papa.unparse(rows, { escapeFormulae: FORMULA_START }),
    warnings: [...new Set(warnings)],
  };
}
