import { Readable } from "node:stream";
import papa from "papaparse";
import { plural } from "../../text/fit.js";
import { Column } from "./column.js";
import { type Describer, type Entry, fitOutline, lineFinder, sample, whole } from "./description.js";
import { findDialect } from "./dialect.js";

const HEAD_CHARACTERS = 100_000;
const SAMPLE_ROWS = 3;
const MAX_COLUMNS = 2000;
const DELIMITERS: Record<string, string> = { "\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars" };

export const describe: Describer = async (text, budget, type) => {
  if (type !== "xlsx") {
    const { head, entries, warnings } = await readTable(text, 0);
    return { outline: fitOutline(head, entries, budget), warnings };
  }
  const all = await whole(text);
  const [lineOf, marks] = [lineFinder(all), [...all.matchAll(/^\[Sheet: .*\]\n/gm)]];
  const entries: Entry[] = [];
  for (const [index, { 0: mark, index: start }] of marks.entries()) {
    const rows = all.slice(start + mark.length, marks[index + 1]?.index);
    const table = /[^\s,]/.test(rows)
      ? await readTable(Readable.from([rows]), lineOf(start), [","])
      : { head: "Empty.", entries: [] };
    entries.push(
      {
        line: lineOf(start),
        text: `${mark.trim()} ${table.head.replace(", separated by commas", "")}`,
        rank: -1,
      },
      ...table.entries,
    );
  }
  return {
    outline: fitOutline(`A workbook of ${plural(marks.length, "sheet")}, stored as CSV.`, entries, budget),
  };
};

async function readTable(
  text: AsyncIterable<string>,
  linesBefore: number,
  delimiters?: string[],
): Promise<{ head: string; entries: Entry[]; warnings: string[] }> {
  const pieces = text[Symbol.asyncIterator]();
  let start = "";
  for (let piece = await pieces.next(); !piece.done; piece = await pieces.next()) {
    start += piece.value;
    if (start.length > HEAD_CHARACTERS) break;
  }
  const dialect = findDialect(start.slice(0, HEAD_CHARACTERS).replaceAll("\r\n", "\n"), delimiters);
  if (!dialect) throw new Error("it has no rows");
  const { delimiter, header, skipped } = dialect;
  const named =
    !header.some((cell) => /^-?\d+[.,]\d+$|^\d{4}-\d\d-\d\d/.test(cell)) &&
    !header.every((cell) => /^\d+$/.test(cell));
  const columns = header.slice(0, MAX_COLUMNS).map(() => new Column(delimiter === ";"));
  const samples: Entry[] = [];
  let [index, line, headerLine, rows, ragged] = [-1, linesBefore + 1, 0, 0, 0];

  const addRow = (row: string[]): void => {
    index += 1;
    if (index === skipped) headerLine = line;
    if (index >= skipped + Number(named) && row.some((cell) => /\S/.test(cell))) {
      if (rows++ < SAMPLE_ROWS) samples.push({ line, text: sample(row.join(" | "), 200), rank: rows });
      if (row.length !== header.length) ragged += 1;
      for (let place = 0; place < columns.length; place += 1) columns[place]?.add(row[place] ?? "");
    }
    if (rows < SAMPLE_ROWS) line += row.join().split("\n").length;
  };
  async function* again(): AsyncIterable<string> {
    const plain = (piece: string): string => (start.includes("\n") ? piece.replaceAll("\r", "") : piece);
    yield plain(start);
    for await (const piece of { [Symbol.asyncIterator]: () => pieces }) yield plain(piece);
  }
  await new Promise((complete, error) => {
    const chunk = ({ data, errors }: papa.ParseResult<string[]>): void => {
      if (errors.some(({ code }) => code === "MissingQuotes"))
        error(new Error(`a quotation mark after row ${rows} is never closed`));
      data.forEach(addRow);
    };
    papa.parse<string[]>(Readable.from(again()), {
      delimiter,
      newline: start.includes("\n") ? "\n" : "\r",
      chunk,
      complete,
      error,
    });
  });

  const entries = columns.map((column, place) => {
    const name = `- ${(named && sample(header[place] ?? "")) || `column ${place + 1}`}`;
    return { text: `${name}: ${column.describe()}`, short: `${name}: ${column.type}` };
  });
  return {
    head: `${plural(rows, "row")} of ${plural(header.length, "column")}, separated by ${DELIMITERS[delimiter]}; ${named ? `the header is on line ${headerLine}` : "no header"}.`,
    entries: [...entries, ...samples],
    warnings: ragged > 0 ? [`${plural(ragged, "row")} with more or fewer cells than the header.`] : [],
  };
}
