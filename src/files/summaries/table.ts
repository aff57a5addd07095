import { Readable } from "node:stream";
import papa from "papaparse";
import { plural } from "../../text/fit.js";
import { Column } from "./column.js";
import { type Describer, type Entry, fitOutline, lineFinder, preview, readAll } from "./description.js";
import { type Dialect, findDialect } from "./dialect.js";
import { isUnitsRow } from "./header.js";
import { type Row, TableBody } from "./table-body.js";

const HEAD_CHARACTERS = 100_000;
const SAMPLE_ROWS = 3;
const MAX_COLUMNS = 2000;
const DELIMITERS: Record<string, string> = { "\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars" };

/** Outlines a CSV file, a TSV file or each sheet of a workbook: its size, its columns and some sample
 *  rows. */
export const describe: Describer = async (text, budget, type) => {
  if (type !== "xlsx") {
    const { head, entries, warnings } = await readTable(text, 0);
    return { outline: fitOutline(head, entries, budget), warnings };
  }
  const workbookText = await readAll(text);
  const lineOf = lineFinder(workbookText);
  const sheetHeadings = [...workbookText.matchAll(/^\[Sheet: .*\]\n/gm)];
  const entries: Entry[] = [];
  for (const [index, { 0: heading, index: start }] of sheetHeadings.entries()) {
    const sheetCsv = workbookText.slice(start + heading.length, sheetHeadings[index + 1]?.index);
    const table = /[^\s,]/.test(sheetCsv)
      ? await readTable(Readable.from([sheetCsv]), lineOf(start), [","])
      : { head: "Empty.", entries: [] };
    entries.push(
      {
        line: lineOf(start),
        text: `${heading.trim()} ${table.head.replace(", separated by commas", "")}`,
        rank: -1,
      },
      ...table.entries,
    );
  }
  return {
    outline: fitOutline(
      `A workbook of ${plural(sheetHeadings.length, "sheet")}, stored as CSV.`,
      entries,
      budget,
    ),
  };
};

async function readTable(
  text: AsyncIterable<string>,
  linesBefore: number,
  delimiters?: string[],
): Promise<{ head: string; entries: Entry[]; warnings: string[] }> {
  const pieces = text[Symbol.asyncIterator]();
  let textStart = "";
  for (let piece = await pieces.next(); !piece.done; piece = await pieces.next()) {
    textStart += piece.value;
    if (textStart.length > HEAD_CHARACTERS) break;
  }
  const dialect = findDialect(textStart.slice(0, HEAD_CHARACTERS).replaceAll("\r\n", "\n"), delimiters);
  if (!dialect) throw new Error("it has no rows");
  const { delimiter, header, skipped, hasHeader } = dialect;
  const names = header.slice(0, MAX_COLUMNS).map((name) => (hasHeader ? preview(name) : ""));
  const columns = names.map((name) => new Column(name, delimiter === ";"));
  const body = new TableBody(columns);
  const titles: Row[] = [];
  const units: Row[] = [];
  const samples: Row[] = [];
  let rowIndex = 0;
  let line = linesBefore + 1;
  let headerLine = 0;
  let raggedRows = 0;
  let repeatedHeaders = 0;

  const addRow = (cells: string[]): void => {
    const row = { line, cells };
    if (rowIndex === skipped) headerLine = line;
    if (!cells.some((cell) => /\S/.test(cell)) || cells[0] === "```") body.addBlankRow();
    else if (rowIndex < skipped) titles.push(row);
    else if (hasHeader && rowIndex === skipped + 1 && isUnitsRow(cells)) units.push(row);
    else if (
      hasHeader &&
      cells.length === header.length &&
      cells.every((cell, position) => cell === header[position])
    )
      repeatedHeaders += Number(rowIndex > skipped);
    else {
      if (samples.length < SAMPLE_ROWS) samples.push(row);
      if (cells.length < header.length || cells.slice(header.length).some(Boolean)) raggedRows += 1;
      body.add(row);
    }
    rowIndex += 1;
    line += 1;
    for (const cell of cells) if (cell.includes("\n")) line += cell.split("\n").length - 1;
  };
  /** Yields the whole text, including the start that was already read to detect the dialect. */
  async function* replayText(): AsyncIterable<string> {
    const normalizeNewlines = (piece: string): string =>
      textStart.includes("\n") ? piece.replaceAll("\r", "") : piece;
    yield normalizeNewlines(textStart);
    for await (const piece of { [Symbol.asyncIterator]: () => pieces }) yield normalizeNewlines(piece);
  }
  await new Promise((complete, error) => {
    const chunk = ({ data, errors }: papa.ParseResult<string[]>): void => {
      if (errors.some(({ code }) => code === "MissingQuotes"))
        error(new Error(`a quotation mark on line ${line} or later is never closed`));
      data.forEach(addRow);
    };
    papa.parse<string[]>(Readable.from(replayText()), {
      delimiter,
      newline: textStart.includes("\n") ? "\n" : "\r",
      chunk,
      complete,
      error,
    });
  });

  body.end();

  const columnEntries = columns.map((column, position) => {
    const name = `- ${names[position] || `column ${position + 1}`}`;
    return { text: `${name}: ${column.describe()}`, short: `${name}: ${column.type}` };
  });
  const toEntry = (row: Row, rank: number, note = ""): Entry => ({
    line: row.line,
    text: note + rowText(row),
    rank,
  });
  const sentences = [
    `${plural(body.rows, "row")} of ${plural(header.length, "column")}, separated by ${DELIMITERS[delimiter]}; ${describeHeader(dialect, headerLine)}.`,
    repeatedHeaders > 0 && `The header is repeated ${plural(repeatedHeaders, "time")} further down.`,
    describeTotals(body.totals),
    describeDoubtfulTotals(body.doubtfulTotals),
  ];
  // Totals and notes often have fewer cells, but they are reported separately and need no warning.
  raggedRows -= [...body.totals, ...body.notes].filter(({ cells }) => cells.length < header.length).length;
  const referenceRow = hasHeader ? "header" : "first row";
  return {
    head: sentences.filter(Boolean).join(" "),
    entries: [
      ...columnEntries,
      ...titles.slice(-SAMPLE_ROWS).map((row) => toEntry(row, 1, "Above the table, not counted: ")),
      ...units.map((row) => toEntry(row, 0, "Taken for units, not counted: ")),
      ...samples
        .filter((row) => ![...body.totals, ...body.notes].some((other) => other.line === row.line))
        .map((row, position) => toEntry(row, position + 1)),
      ...body.notes.slice(0, SAMPLE_ROWS).map((row) => toEntry(row, 1, "Below the table, not counted: ")),
    ],
    warnings:
      raggedRows > 0
        ? [`The table has ${plural(raggedRows, "row")} with more or fewer cells than the ${referenceRow}.`]
        : [],
  };
}

function rowText({ cells }: Row, length = 200): string {
  const end = cells.findLastIndex((cell) => /\S/.test(cell)) + 1;
  return preview(cells.slice(0, end).join(" | "), length);
}

function describeHeader({ hasHeader, isCertain }: Dialect, line: number): string {
  if (!hasHeader) return `no header (a guess: line ${line} looks like data)`;
  return `the header is on line ${line}${isCertain ? "" : " (a guess: it may be one more row of data)"}`;
}

function describeDoubtfulTotals([first, ...others]: readonly Row[]): string {
  if (!first) return "";
  const more = others.length > 0 ? ` The same goes for ${plural(others.length, "other row")}.` : "";
  return `Line ${first.line} has the label of a total but does not add up, and is counted as data.${more}`;
}

function describeTotals(totals: readonly Row[]): string {
  const last = totals.at(-1);
  if (!last) return "";
  const subject =
    totals.length === 1
      ? `Line ${last.line} is taken for a total (a guess), and is`
      : `${totals.length} rows are taken for totals (a guess), and are`;
  const example = totals.length === 1 ? ":" : `. The last is on line ${last.line}:`;
  return `${subject} left out of the count and the ranges${example} ${rowText(last, 100)}`;
}
