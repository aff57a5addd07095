import papa from "papaparse";

export interface Dialect {
  delimiter: string;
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
    // A spreadsheet pads a title with empty cells.
    const header =
      rows.find((row) => row.length >= width && filled(row) > width / 2 && !/^sep=/.test(row[0] ?? "")) ??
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
      score: width > 1 ? Math.round((20 * count) / rows.length) + Number(header === rows[0]) : 0,
    };
  });
  return readings.sort((a, b) => b.score - a.score)[0]?.dialect;
}
