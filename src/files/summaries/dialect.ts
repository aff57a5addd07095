import papa from "papaparse";
import { guessHeader, type HeaderGuess } from "./header.js";

/** The layout of a CSV file or a similar table: its delimiter and its header. */
export interface Dialect extends HeaderGuess {
  delimiter: string;
  /** The table's first row. It holds the column names if `hasHeader` is true, and data otherwise. */
  header: string[];
  /** The number of rows before the header, such as a title. */
  skipped: number;
  /** Whether nearly all rows have the same number of cells, which tells a table from prose with commas. */
  isRegular: boolean;
}

const SAMPLE_ROWS = 100;
/** In a regular table, at least this share of the rows have the most common number of cells. */
const REGULAR_SHARE = 0.9;
const MAX_COLUMN_NAME_CHARACTERS = 50;

/** Detects a table's delimiter and header from the start of its text. Returns undefined if it has no rows. */
export function findDialect(
  head: string,
  delimiters: readonly string[] = ["\t", ";", ",", "|"],
): Dialect | undefined {
  const countFilledCells = (row: readonly string[]): number => row.filter((cell) => cell.trim()).length;
  const candidates = delimiters.flatMap((delimiter) => {
    const sampleRows = papa.parse<string[]>(head, { delimiter, preview: SAMPLE_ROWS }).data;
    // The last row of the sample may be cut off, so it is ignored unless there are very few rows.
    const rows = sampleRows
      .slice(0, sampleRows.length > 3 ? -1 : undefined)
      .filter((row) => countFilledCells(row) > 0);
    const rowCountByWidth = new Map<number, number>();
    for (const { length } of rows) rowCountByWidth.set(length, (rowCountByWidth.get(length) ?? 0) + 1);
    // `width` is the most common number of cells in a row, and `count` is the number of such rows.
    const [width = 0, count = 0] = [...rowCountByWidth].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [];
    // Some programs end each row with a delimiter, but not the header.
    const hasTrailingDelimiter = width > 2 && rows.every((row) => row.length !== width || row.at(-1) === "");
    const headerWidth = width - Number(hasTrailingDelimiter);
    // A spreadsheet pads a title row with empty cells, so the header is the first row that is mostly filled.
    const header =
      rows.find(
        (row) =>
          row.length >= headerWidth && countFilledCells(row) > headerWidth / 2 && !/^sep=/.test(row[0] ?? ""),
      ) ?? rows[0];
    if (!header) return [];
    const dialect = {
      delimiter,
      header,
      skipped: sampleRows.indexOf(header),
      isRegular:
        width > 1 &&
        count > 2 &&
        count >= REGULAR_SHARE * rows.length &&
        header.every((name) => name.length < MAX_COLUMN_NAME_CHARACTERS),
    };
    return {
      dialect,
      body: sampleRows.slice(dialect.skipped + 1).filter((row) => countFilledCells(row) > 0),
      score: width > 1 ? Math.round((20 * count) / rows.length) + Number(header === rows[0]) : 0,
    };
  });
  const [best] = candidates.sort((a, b) => b.score - a.score);
  return best && { ...best.dialect, ...guessHeader(best.dialect.header, best.body) };
}
