// The ways in which the text of a table's cell can be read.

/** A way to write numbers. `read` gives a cell's digits with a decimal point and nothing else, if it is one. */
export interface NumberFormat {
  decimalMark: string;
  read(cell: string): string | undefined;
}

/** A way to write dates. `read` gives a cell's time, or NaN. */
export interface DateFormat {
  read(cell: string): number;
}

export const UNIT = /[\p{Sc}%]/u;
const IP_ADDRESS = /^(?:(?:1?\d?\d|2[0-5]\d)\.){3}(?:1?\d?\d|2[0-5]\d)$/;

function numberFormat(decimalMark: string, group: string): NumberFormat {
  const plain = decimalMark === "." ? /^-?\d+(?:\.\d+)?$/ : /^-?\d+$/;
  const form = new RegExp(
    String.raw`^[-+]?(?:\d*|[1-9]\d{0,2}(?:[${group} '’\xa0\u202f]\d{3})+)(?:[${decimalMark}]\d+)?(?:e[-+]?\d+)?$`,
    "i",
  );
  const read = (cell: string): string | undefined => {
    if (plain.test(cell)) return cell;
    const bare = cell
      .replace(/^\((.*)\)$/, "-$1")
      .replace("−", "-")
      .replace(/\s?[\p{Sc}%]\s?/u, "");
    if (!/^[-+]?[.,]?\d/.test(bare) || !form.test(bare) || IP_ADDRESS.test(bare)) return undefined;
    return bare
      .replace(/[^\d,.e+-]/gi, "")
      .replaceAll(group, "")
      .replace(decimalMark, ".");
  };
  return { decimalMark, read };
}

function dateFormat(form: RegExp, iso: string): DateFormat {
  const read = (cell: string): number =>
    form.test(cell) ? Date.parse(cell.replace(form, iso).replace(/(?<=-)\d(?!\d)/g, "0$&")) : Number.NaN;
  return { read };
}

export const DECIMAL_POINT = numberFormat(".", ",");
export const DECIMAL_COMMA = numberFormat(",", ".");

const UNAMBIGUOUS_DATE = /^\d{4}[-/]\d\d?[-/]\d|^(?:\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?),?[ -]\d{4}$/i;

/** Of two that both read a column, the first is taken. */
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

/** What stands for a missing number or date. Among words it is a word like any other: NA is Namibia. */
export function isPlaceholder(cell: string): boolean {
  return cell.length < 5 && /^(?:[-–—]|n\/?a|#n\/a|null|none|nan)$/i.test(cell);
}
