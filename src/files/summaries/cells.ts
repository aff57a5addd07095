// This file recognizes numbers, dates, booleans and placeholders in the cells of a table.

/** A notation for numbers. `read` converts a cell to a plain decimal such as "-1234.5", or returns undefined
 *  if the cell is not a number in this notation. */
export interface NumberFormat {
  decimalMark: string;
  read(cell: string): string | undefined;
}

/** A notation for dates. `read` returns a cell's time, or NaN if the cell is not a date in this notation. */
export interface DateFormat {
  read(cell: string): number;
}

/** Matches a currency symbol or a percent sign. */
export const UNIT = /[\p{Sc}%]/u;
const IP_ADDRESS = /^(?:(?:1?\d?\d|2[0-5]\d)\.){3}(?:1?\d?\d|2[0-5]\d)$/;

function numberFormat(decimalMark: string, groupSeparator: string): NumberFormat {
  const plain = decimalMark === "." ? /^-?\d+(?:\.\d+)?$/ : /^-?\d+$/;
  // This matches a number with optional groups of thousands and an exponent, such as "1,234.5" or "2e-3".
  const pattern = new RegExp(
    String.raw`^[-+]?(?:\d*|[1-9]\d{0,2}(?:[${groupSeparator} '’\xa0\u202f]\d{3})+)(?:[${decimalMark}]\d+)?(?:e[-+]?\d+)?$`,
    "i",
  );
  const read = (cell: string): string | undefined => {
    if (plain.test(cell)) return cell;
    // Accountants write a negative amount in parentheses.
    const bare = cell
      .replace(/^\((.*)\)$/, "-$1")
      .replace("−", "-")
      .replace(/\s?[\p{Sc}%]\s?/u, "");
    if (!/^[-+]?[.,]?\d/.test(bare) || !pattern.test(bare) || IP_ADDRESS.test(bare)) return undefined;
    return bare
      .replace(/[^\d,.e+-]/gi, "")
      .replaceAll(groupSeparator, "")
      .replace(decimalMark, ".");
  };
  return { decimalMark, read };
}

function dateFormat(pattern: RegExp, iso: string): DateFormat {
  const read = (cell: string): number =>
    pattern.test(cell)
      ? Date.parse(cell.replace(pattern, iso).replace(/(?<=-)\d(?!\d)/g, "0$&"))
      : Number.NaN;
  return { read };
}

export const DECIMAL_POINT = numberFormat(".", ",");
export const DECIMAL_COMMA = numberFormat(",", ".");

/** Matches a date whose order is clear, such as "2024-03-15", "15 March 2024" or "March 15, 2024". */
const UNAMBIGUOUS_DATE = /^\d{4}[-/]\d\d?[-/]\d|^(?:\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?),?[ -]\d{4}$/i;

/** The date formats: unambiguous, day first, and month first. If two fit a column, the earlier is used. */
export const DATE_FORMATS: readonly DateFormat[] = [
  { read: (cell) => (UNAMBIGUOUS_DATE.test(cell) ? Date.parse(cell) : Number.NaN) },
  dateFormat(/^(\d\d?)[./-](\d\d?)[./-](\d{4})\b/, "$3-$2-$1"),
  dateFormat(/^(\d\d?)[/-](\d\d?)[/-](\d{4})\b/, "$3-$1-$2"),
];

export function isNumber(cell: string): boolean {
  return (DECIMAL_POINT.read(cell) ?? DECIMAL_COMMA.read(cell)) !== undefined;
}

export function isDate(cell: string): boolean {
  return DATE_FORMATS.some((format) => !Number.isNaN(format.read(cell)));
}

export function isBoolean(cell: string): boolean {
  return /^(?:true|false|yes|no)$/i.test(cell);
}

/** Returns whether a cell marks a missing number or date, such as "n/a". In a column of text the same cell is
 *  an ordinary value: "NA" may mean Namibia. */
export function isPlaceholder(cell: string): boolean {
  return cell.length < 5 && /^(?:[-–—]|n\/?a|#n\/a|null|none|nan)$/i.test(cell);
}
