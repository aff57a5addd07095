import papa from "papaparse";
import { guessHeader, type HeaderGuess } from "./header.js";

export interface Dialect extends HeaderGuess {
  delimiter: string;
  /** The table's first row, which is data unless the table is `named`. */
  header: string[];
  /** The rows before the header, such as a title. */
  skipped: number;
  /** Whether nearly all rows are of one width, as prose with commas is not. */
  regular: boolean;
}

const ROWS = 100;

/** How a table is written, going by its beginning. Undefined if it has no rows. */
export function findDialect(
  head: string,
  delimiters: readonly string[] = ["\t", ";", ",", "|"],
): Dialect | undefined {
  const filled = (row: readonly string[]): number => row.filter((cell) => cell.trim()).length;
  const readings = delimiters.flatMap((delimiter) => {
    const all = papa.parse<string[]>(head, { delimiter, preview: ROWS }).data;
    const rows = all.slice(0, all.length > 3 ? -1 : undefined).filter((row) => filled(row) > 0);
    const counts = new Map<number, number>();
    for (const { length } of rows) counts.set(length, (counts.get(length) ?? 0) + 1);
    const [width = 0, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [];
    // Some programs end each row with a delimiter, but not the header.
    const trailing = width > 2 && rows.every((row) => row.length !== width || row.at(-1) === "");
    const needed = width - Number(trailing);
    // A spreadsheet pads a title with empty cells.
    const header =
      rows.find((row) => row.length >= needed && filled(row) > needed / 2 && !/^sep=/.test(row[0] ?? "")) ??
      rows[0];
    if (!header) return [];
    const dialect = {
      delimiter,
      header,
      skipped: all.indexOf(header),
      regular:
        width > 1 && count > 2 && count >= 0.9 * rows.length && header.every((name) => name.length < 50),
    };
    return {
      dialect,
      body: all.slice(dialect.skipped + 1).filter((row) => filled(row) > 0),
      score: width > 1 ? Math.round((20 * count) / rows.length) + Number(header === rows[0]) : 0,
    };
  });
  const [best] = readings.sort((a, b) => b.score - a.score);
  return best && { ...best.dialect, ...guessHeader(best.dialect.header, best.body) };
}
