import { child, children, type Element } from "./xml.js";

/** Gives a stored number as its cell shows it, or undefined where the number says the same. */
export type CellFormat = (number: string) => string | undefined;

/** Of the formats that Excel knows by number, those that are followed here. */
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
const SECONDS_A_DAY = 86_400;

/** A time of day or a duration is stored as a part of a day, which would read as a date in 1899. */
function timeText(days: number): string {
  const seconds = Math.round(days * SECONDS_A_DAY);
  return [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60]
    .map((part) => String(part).padStart(2, "0"))
    .join(":");
}

/** Fills the zeros of a format such as 00000-0000 with a number's digits. */
function padded(code: string, number: string): string {
  const places = code.replace(/[^0]/g, "").length;
  if (number.length > places) return number;
  const digits = [...number.padStart(places, "0")];
  return code.replace(/0/g, () => digits.shift() ?? "");
}

/** Only formats that change what a number means are followed, and none of them rounds. */
function formatOf(given: string): CellFormat | undefined {
  const code = given.replace(/;.*|\[\$-\w+\]|\\| ?AM\/PM/gi, "");
  if (/^0[0 -]*0$/.test(code)) return (number) => (/^\d+$/.test(number) ? padded(code, number) : undefined);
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

/** The format of each of a workbook's cell styles, by the style's number. */
export function cellFormats(styles: Element): (CellFormat | undefined)[] {
  const sheet = child(styles, "styleSheet");
  const codes = new Map(
    children(child(sheet, "numFmts")).map(({ attributes }) => [attributes.numFmtId, attributes.formatCode]),
  );
  return children(child(sheet, "cellXfs")).map(({ attributes: { numFmtId = "" } }) =>
    formatOf(codes.get(numFmtId) ?? BUILT_IN[numFmtId] ?? ""),
  );
}
