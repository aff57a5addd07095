import { expect, test } from "vitest";
import { parseBounds } from "../../src/text/dates.js";
import { formatTime, parseTime } from "../../src/text/time.js";

const ZONE = "Europe/Berlin";

test.each([
  ["2024-03-15T09:30:00Z", "2024-03-15T09:30:00.000Z"],
  ["2024-03-15T09:30:00.123456+0530", "2024-03-15T04:00:00.123Z"],
  ["2024-07-15 09:30", "2024-07-15T07:30:00.000Z"],
  ["2024-01-15", "2024-01-14T23:00:00.000Z"],
  [1710495000, "2024-03-15T09:30:00.000Z"],
  ["1710495000123", "2024-03-15T09:30:00.123Z"],
])("%s is %s", (value, time) => {
  expect(formatTime(parseTime(value, ZONE), "UTC")).toBe(time);
});

test.each(["2024-02-30", "2024-13-01", "2024-01-01T25:00", "01/02/2024", "soon", "5", "0001-01-01"])(
  "%s is no timestamp",
  (value) => {
    expect(parseTime(value, ZONE)).toBeUndefined();
  },
);

test.each([
  ["yesterday", "2025-06-04", "2025-06-05"],
  ["last Tuesday", "2025-06-03", "2025-06-04"],
  ["3 days ago", "2025-06-02", "2025-06-03"],
  ["March 2024", "2024-03-01", "2024-04-01"],
  ["2024-12", "2024-12-01", "2025-01-01"],
  ["2023", "2023-01-01", "2024-01-01"],
])("just after midnight on Thursday 5 June, %s runs from %s to %s", async (text, start, end) => {
  const { after, before } = await parseBounds(
    { after: text, before: text },
    Date.parse("2025-06-04T22:30:00Z"),
    ZONE,
  );
  expect(formatTime(after, ZONE).slice(0, 16)).toBe(`${start}T00:00`);
  expect(formatTime(before, ZONE).slice(0, 16)).toBe(`${end}T00:00`);
});
