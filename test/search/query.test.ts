import { expect, test } from "vitest";
import { parseQuery } from "../../src/search/query.js";
import { TRAITS } from "../../src/text/traits.js";
import { NOW } from "../support/passages.js";

const parse = (text, { exact = false, zone = "UTC" } = {}) => parseQuery(text, exact, NOW, zone);
const period = (start, end) => ({ start: Date.parse(start), end: Date.parse(end) });

test.each([
  ['the "blue door" and "red key"', ["blue door", "red key"]],
  ["the “blue door”", ["blue door"]],
  ["die „blaue Tür“", ["blaue Tür"]],
  ['an "unclosed quotation', []],
  ['a 3" nail and a 5" screw', []],
  ['only " " spaces', []],
])("the phrases of %s are %j", (text, phrases) => {
  expect(parse(text).phrases).toEqual(phrases);
});

test("an exact query is one phrase, with the quotation marks inside it", () => {
  expect(parse('say "hi" twice', { exact: true }).phrases).toEqual(['say "hi" twice']);
});

test("quotation marks around a whole exact query are not part of it", () => {
  expect(parse('"blue door"', { exact: true }).phrases).toEqual(["blue door"]);
});

test("each word is looked up once, in order, and stop words are not", () => {
  expect(parse("the ferry to the island ferry").words).toEqual(["ferry", "island"]);
});

test("of a very long query, the longest words are kept", () => {
  const long = Array.from({ length: 40 }, (_, index) => `parcel${index}`);
  expect(parse(`cat ${long.join(" ")} dog`).words).toEqual(long);
});

test("a relative date is a period, and no word to look up", () => {
  const { words, periods } = parse("ferry yesterday");
  expect(words).toEqual(["ferry"]);
  expect(periods).toEqual([period("2025-06-01T00:00Z", "2025-06-02T00:00Z")]);
});

test("a day starts at midnight in the user's time zone", () => {
  const { periods } = parse("ferry yesterday", { zone: "Asia/Tokyo" });
  expect(periods).toEqual([period("2025-06-01T00:00+09:00", "2025-06-02T00:00+09:00")]);
});

test("a date with no year is looked for in earlier years too", () => {
  const { periods } = parse("ferry on 3 March");
  expect(periods).toContainEqual(period("2025-03-03T00:00Z", "2025-03-04T00:00Z"));
  expect(periods).toContainEqual(period("2019-03-03T00:00Z", "2019-03-04T00:00Z"));
});

test("a date in quotation marks or in an exact query is only text", () => {
  expect(parse('the song "yesterday"').periods).toEqual([]);
  expect(parse("yesterday", { exact: true }).periods).toEqual([]);
});

test.each([
  ["ferry timetable", false],
  ["ferry timetable?", true],
  ["where is the ferry", true],
  ['"where is the ferry"', false],
])("whether %s reads as a sentence: %s", (text, sentence) => {
  expect(parse(text).sentence).toBe(sentence);
});

test.each([
  ["what is my boat called", true],
  ["can you find my boat", true],
  ["the boat I told you about", true],
  ["what did you say about my boat", false],
  ["what is the boat called", false],
])("whether %s asks about the user: %s", (text, aboutUser) => {
  expect(parse(text).aboutUser).toBe(aboutUser);
});

test.each([
  ["when does the ferry leave", "time"],
  ["which day does the ferry leave", "time"],
  ["how many cabins are there", "number"],
  ["who runs the ferry", "name"],
])("the answer to %s is likely to hold a %s", (text, trait) => {
  expect(parse(text).answerTrait).toBe(TRAITS[trait]);
});

test("keywords ask for no kind of answer", () => {
  expect(parse("ferry timetable").answerTrait).toBe(0);
});
