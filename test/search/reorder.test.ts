import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { promoteLatestRevision } from "../../src/search/reorder.js";
import { TRAITS } from "../../src/text/traits.js";
import { candidate, NOW, places, searchFor } from "../support/passages.js";

const UNMOVED = [1, 2, 3, 4, 5, 6];
const MOVED = [1, 2, 3, 6, 4, 5];
const REVISION = { traits: TRAITS.revision };

/** The order after five old passages are followed by later ones. */
function reorder(later, { best = {}, query = "rent" } = {}) {
  const old = [1, 2, 3, 4, 5].map((place) =>
    candidate(place, { timestamp: NOW - 9 * DAY, ...(place === 1 && best) }),
  );
  const ranked = [...old, ...later.map((fields, index) => candidate(6 + index, fields))];
  return places(promoteLatestRevision(ranked, searchFor(query)));
}

test("a later statement that something changed is moved up to fourth place", () => {
  expect(reorder([REVISION])).toEqual(MOVED);
});

test("a later number is moved up only if the best hit has a number too", () => {
  const number = { traits: TRAITS.number };
  expect(reorder([number], { best: number })).toEqual(MOVED);
  expect(reorder([number])).toEqual(UNMOVED);
});

test("of several revisions only the latest is moved", () => {
  expect(reorder([REVISION, { ...REVISION, timestamp: NOW - DAY }])).toEqual([...MOVED, 7]);
});

test("a revision with a number needs fewer of the query's terms", () => {
  const later = { traits: TRAITS.revision | TRAITS.number, ownTermWeight: 0.5 };
  expect(reorder([later], { best: { traits: TRAITS.number } })).toEqual(MOVED);
});

test.each([
  ["shows no sign of a change", { traits: 0 }],
  ["is older than the best hit", { timestamp: NOW - 20 * DAY }],
  ["is by someone else", { role: "assistant" }],
  ["holds too few of the query's terms", { ownTermWeight: 0.5 }],
  ["is from an agent at work", { turnHasActions: true }],
])("a statement that %s stays in its place", (_, fields) => {
  expect(reorder([{ ...REVISION, ...fields }])).toEqual(UNMOVED);
});

test("nothing is moved when the best hit is from an agent at work", () => {
  expect(reorder([REVISION], { best: { turnHasActions: true } })).toEqual(UNMOVED);
});

test("nothing is moved for a query that names a date", () => {
  expect(reorder([REVISION], { query: "rent in March 2024" })).toEqual(UNMOVED);
});

test("a revision that ranks well already is not moved down", () => {
  const ranked = [1, 2, 3, 4, 5].map((place) => candidate(place, place === 2 ? REVISION : {}));
  expect(promoteLatestRevision(ranked, searchFor("rent"))).toEqual(ranked);
});

test("no matches stay no matches", () => {
  expect(promoteLatestRevision([], searchFor("rent"))).toEqual([]);
});
