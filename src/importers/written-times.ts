import { quote } from "../core/errors.js";

// Reads the times that people and spreadsheets write, such as "25/03/2024 10:03" and "March 5, 2024 3:04 PM".

const CLOCK = String.raw`(?:,?\s+(?:at\s+)?(\d\d?):(\d\d)(?::(\d\d))?\s*([ap]m)?\s*(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d:?\d\d)?)?`;
const NUMERIC = new RegExp(String.raw`^(\d{1,4})([./-])(\d\d?)\2(\d{1,4})${CLOCK}$`, "i");
const NAMED = new RegExp(
  String.raw`^(?:[a-z]+,\s*)?(?:(\d\d?)\s+([a-z]{3,})\.?|([a-z]{3,})\.?\s+(\d\d?)),?\s+(\d{4})${CLOCK}$`,
  "i",
);
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");

/** Which of day and month comes first, where one of some times shows it. */
export function dateOrder(times: readonly unknown[]): "day" | "month" | undefined {
  for (const time of times) {
    const [, first = "", separator, second] = NUMERIC.exec(String(time).trim()) ?? [];
    if (first === "" || first.length > 2) continue;
    if (Number(second) > 12) return "month";
    // No country writes the month first with full stops.
    if (Number(first) > 12 || separator === ".") return "day";
  }
  return undefined;
}

/** A written time as ISO 8601. Any other value is returned as it is. `order` is what `dateOrder` gave. */
export function toIsoTime(time: unknown, order: string | undefined): { time: unknown; problem?: string } {
  const written = typeof time === "string" ? time.trim() : "";
  const named = NAMED.exec(written);
  if (named) {
    const [, dayFirst, monthSecond, monthFirst, daySecond, year, ...clock] = named;
    const month = MONTHS.indexOf((monthFirst ?? monthSecond ?? "").slice(0, 3).toLowerCase()) + 1;
    return { time: month > 0 ? iso(year, month, dayFirst ?? daySecond, clock) : time };
  }
  const [, first = "", , second, third = "", ...clock] = NUMERIC.exec(written) ?? [];
  if (first.length === 4) return { time: iso(first, second, third, clock) };
  if (third.length !== 4) return { time };
  if (order === "month") return { time: iso(third, first, second, clock) };
  if (order === "day" || Number(first) === Number(second)) return { time: iso(third, second, first, clock) };
  return {
    time: undefined,
    problem:
      `has the time ${quote(written)}, in which either number could be the month, and was given that of the ` +
      "message before it or of the file. Write the year first, as in 2024-03-05 10:03",
  };
}

type Part = string | number | undefined;

function iso(year: Part, month: Part, day: Part, clock: readonly (string | undefined)[]): string {
  const [hour = "0", minute = "0", second = "0", half, zone = ""] = clock;
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : hour;
  const two = (part: Part): string => String(part).padStart(2, "0");
  const offset = zone && (zone.replace(/^(?:UTC|GMT)/i, "") || "Z");
  return `${year}-${two(month)}-${two(day)}T${two(hours)}:${two(minute)}:${two(second)}${offset}`;
}
