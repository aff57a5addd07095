import { child, children, type Element } from "./xml.js";

/** Formats a stored number as its cell displays it. Returns undefined if the number should be kept as it
 *  is. */
export type CellFormat = (number: string) => string | undefined;

/** Excel identifies its built-in formats by number. These are the codes of the supported ones. */
const BUILT_IN: Record<string, string> = {
  2: "0.00",
  9: "0%",
  10: "0.00%",
  18: "h:mm",
  19: "h:mm:ss",
  20: "h:mm",
  21: "h:mm:ss",
  45: "mm:ss",
  46: "[h]:mm:ss",
};
const SECONDS_PER_DAY = 86_400;

/** Formats a time of day or a duration. Excel stores both as a fraction of a day, which would otherwise be
 *  read as a date in 1899. */
function timeText(days: number): string {
  const seconds = Math.round(days * SECONDS_PER_DAY);
  return [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
    .map((part) => String(part).padStart(2, "0"))
    .join(":");
}

/** Fills the zeros of a format such as 00000-0000 with a number's digits. */
function fillDigits(code: string, number: string): string {
  const places = code.replace(/[^0]/g, "").length;
  if (number.length > places) return number;
  const digits = [...number.padStart(places, "0")];
  return code.replace(/0/g, () => digits.shift() ?? "");
}

/** Returns the formatter for an Excel format code. Only the formats that change a number's meaning are
 *  supported (leading zeros, fixed decimals, percentages and times), and none of them rounds the number. */
function formatOf(fullCode: string): CellFormat | undefined {
  // This drops the sections for negative numbers and text, locale tags, escapes and "AM/PM".
  const code = fullCode.replace(/;.*|\[\$-\w+\]|\\| ?AM\/PM/gi, "");
  if (/^0[0 -]*0$/.test(code))
    return (number) => (/^\d+$/.test(number) ? fillDigits(code, number) : undefined);
  if (/^0\.0+$/.test(code))
    return (number) => {
      const fixed = Number(number).toFixed(Math.min(code.length - 2, 20));
      return number.length < 16 && Number(fixed) === Number(number) ? fixed : undefined;
    };
  if (/^[#,0.]+ ?%$/.test(code)) return (number) => `${Number((100 * Number(number)).toPrecision(15))}%`;
  if (/^(?:\[h+\]|h+|m+):[ms:.0]+$/i.test(code)) {
    const limit = code.startsWith("[") ? Infinity : 1;
    return (number) => (Number(number) >= 0 && Number(number) < limit ? timeText(Number(number)) : undefined);
  }
  return undefined;
}

/** Returns the formatter of each cell style in a workbook, indexed by the style's number. */
export function cellFormats(styles: Element): (CellFormat | undefined)[] {
  const styleSheet = child(styles, "styleSheet");
  const codes = new Map(
    children(child(styleSheet, "numFmts")).map(({ attributes }) => [
      attributes.numFmtId,
      attributes.formatCode,
    ]),
  );
  return children(child(styleSheet, "cellXfs")).map(({ attributes: { numFmtId = "" } }) =>
    formatOf(codes.get(numFmtId) ?? BUILT_IN[numFmtId] ?? ""),
  );
}
