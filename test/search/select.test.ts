import { expect, test } from "vitest";
import { select } from "../../src/search/select.js";
import { passage, places } from "../support/passages.js";

function match(place, text, { command, ...fields } = {}) {
  return { passage: passage(place, fields), item: { text }, command };
}

const choose = (ranked, selection = {}) =>
  select(ranked, { limit: 10, commands: false, everyPassage: false, ...selection });

const LONG = "the ferry to the island leaves from the north pier every morning unless a storm is coming in";

test("matches are taken in order up to the limit", async () => {
  const ranked = [match(3, "pears"), match(1, "plums"), match(2, "figs")];
  expect(places(await choose(ranked, { limit: 2 }))).toEqual([3, 1]);
});

test("matches are read only until one does not fit", async () => {
  let read = 0;
  function* ranked() {
    while (read < 100) {
      read += 1;
      yield match(read, `crate ${read}`);
    }
  }
  await choose(ranked(), { limit: 2 });
  expect(read).toBe(3);
});

test("a message is one hit, at its best passage", async () => {
  const best = match(1, "pears plums", { start_offset: 6 });
  expect(await choose([best, match(1, "pears plums", { end_offset: 5 })])).toEqual([best]);
});

test("further passages of a hit can be kept, and do not count towards the limit", async () => {
  const ranked = [
    match(1, "pears plums", { end_offset: 5 }),
    match(1, "pears plums", { start_offset: 6 }),
    match(2, "figs"),
    match(3, "dates"),
  ];
  expect(places(await choose(ranked, { limit: 2, everyPassage: true }))).toEqual([1, 1, 2]);
});

test("near-identical matches are one hit that counts the others", async () => {
  const hits = await choose([match(1, LONG), match(2, LONG.toUpperCase()), match(3, `${LONG} today`)]);
  expect(places(hits)).toEqual([1]);
  expect(hits[0].duplicates).toBe(2);
});

test.each([
  ["a number", `${LONG} at 8`, `${LONG} at 9`],
  ["a negation", LONG, `${LONG} not`],
])("passages that differ in %s are two hits", async (_, first, second) => {
  expect(places(await choose([match(1, first), match(2, second)]))).toEqual([1, 2]);
});

test.each([
  ["tool", [1]],
  ["user", [1, 2]],
])("of two texts of a %s that differ only in a duration, the hits are %j", async (role, hits) => {
  const ranked = [match(1, "tests passed in 31 ms", { role }), match(2, "tests passed in 48 ms", { role })];
  expect(places(await choose(ranked))).toEqual(hits);
});

test("passages that have no words are told apart by their text", async () => {
  expect(places(await choose([match(1, "=>"), match(2, "<="), match(3, "=>")]))).toEqual([1, 2]);
});

test("each command of a message can be a hit of its own", async () => {
  const ranked = [match(1, "", { command: "make" }), match(1, "", { command: "make -j" })];
  expect(await choose(ranked, { commands: true })).toEqual(ranked);
});

test("a command that failed is not merged with a run of it that worked", async () => {
  const ranked = [1, 0, 0].map((failed, place) => match(place, "", { command: "make", failed }));
  expect(places(await choose(ranked, { commands: true }))).toEqual([0, 1]);
});
