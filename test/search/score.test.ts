import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { byScore, dateMatch, scorePassages } from "../../src/search/score.js";
import { WEIGHTS } from "../../src/search/weights.js";
import { TRAITS } from "../../src/text/traits.js";
import { candidate, NOW, passage, places, searchFor, term } from "../support/passages.js";

const score = (passages, terms, turns = []) => scorePassages(passages, turns, searchFor("ferry", { terms }));
const bonus = (one, text, known = {}) => scorePassages([one], [], searchFor(text, known))[0].bonus;

test("a passage that holds every term matches fully, and better than one that holds some", () => {
  const passages = [passage(10), passage(20)];
  const [all, some] = score(passages, [term(passages), term([passages[0]])]);
  expect(all.match).toBeCloseTo(1);
  expect(some.match).toBeLessThan(all.match);
});

test("a term counts by its weight", () => {
  const passages = [passage(10), passage(20)];
  const [rare, common] = score(passages, [term([passages[0]], { weight: 3 }), term([passages[1]])]);
  expect(rare.match).toBeCloseTo(3 * common.match);
});

test("another form of a word counts for less than the one that was typed", () => {
  const passages = [passage(10), passage(20)];
  const [typed, variant] = score(passages, [term([passages[0]], { variants: [passages[1]] })]);
  expect(variant.match).toBeGreaterThan(0);
  expect(variant.match).toBeLessThan(typed.match);
});

test("a term counts for more in a short passage, but no more in a very short one", () => {
  const passages = [40, 8, 1].map((term_count, index) => passage(10 * index, { term_count }));
  const [long, short, shortest] = score(passages, [term(passages)]);
  expect(short.match).toBeGreaterThan(long.match);
  expect(shortest.match).toBe(short.match);
});

test("a passage borrows a term from up to two places away", () => {
  const passages = [10, 12, 13].map((place) => passage(place, { session_key: 1 }));
  const [, near, far] = score(passages, [term([passages[0]])]);
  expect(near).toMatchObject({ neighbourMatches: true, ownTermWeight: 0 });
  expect(far.neighbourMatches).toBe(false);
  expect(near.match).toBeGreaterThan(far.match);
});

test("nothing is borrowed from another session", () => {
  const passages = [passage(10, { session_key: 1 }), passage(11, { session_key: 2 })];
  expect(score(passages, [term([passages[0]])])[1]).toMatchObject({ neighbourMatches: false, match: 0 });
});

test("an answer gets more from its question than a mere neighbour does", () => {
  const passages = [
    passage(9, { session_key: 1 }),
    passage(10, { session_key: 1 }),
    passage(11, { session_key: 1, cue_distance: 1 }),
  ];
  const [neighbour, , answer] = score(passages, [term([passages[1]])]);
  expect(answer.cueMatches).toBe(true);
  expect(answer.match).toBeGreaterThan(neighbour.match);
});

test("a passage gains from a term elsewhere in its turn", () => {
  const passages = [passage(10, { turn_id: 1 }), passage(30, { turn_id: 2 })];
  const turns = passages.map(({ id, turn_id }) => ({
    id: turn_id,
    first_passage: id,
    passage_count: 10,
    term_count: 100,
    acted: 0,
  }));
  const [helped, alone] = score(passages, [term(passages), term([passage(18)])], turns);
  expect(helped.match).toBeGreaterThan(alone.match);
});

test("a passage gains from a term elsewhere in its session", () => {
  const passages = [passage(10, { session_key: 1 }), passage(30), passage(50, { session_key: 1 })];
  const [helped, alone] = score(passages, [term(passages.slice(0, 2)), term([passages[2]])]);
  expect(helped.match).toBeGreaterThan(alone.match);
});

test.each([
  ["no", "ferry", {}, 0],
  ["the user's", "my ferry", {}, WEIGHTS.user],
  ["no", "my ferry", { role: "assistant" }, 0],
  ["the answer's", "how many ferries", { traits: TRAITS.number }, WEIGHTS.answer],
  ["the date's", "ferry yesterday", { timestamp: NOW - DAY }, WEIGHTS.date],
  ["a failed command's", "ferry", { failed: 1 }, WEIGHTS.failed],
  ["bulk output's", "ferry", { section: "tool" }, WEIGHTS.bulk],
])("%s bonus is given for the query %j to a passage with %j", (_, text, fields, expected) => {
  expect(bonus(passage(1, fields), text)).toBeCloseTo(expected);
});

test("a passage of the current project has a bonus", () => {
  expect(bonus(passage(1, { conversation: 7 }), "ferry", { favoured: [7] })).toBeCloseTo(WEIGHTS.project);
});

test("of two people named, the first has the larger bonus", () => {
  const passages = [passage(1), passage(2)];
  const speakers = passages.map(({ id }) => ({ word: "name", ids: [id] }));
  const [first, second] = passages.map((each) => bonus(each, "ferry", { speakers }));
  expect(first).toBeGreaterThan(second);
});

test("a date matches what was said on it, less what was said later, and nothing earlier", () => {
  const search = searchFor("ferry on 3 March 2025");
  const saidOn = (day) => dateMatch(passage(1, { timestamp: Date.parse(day) }), search);
  expect(saidOn("2025-03-02")).toBe(0);
  expect(saidOn("2025-03-03")).toBe(1);
  expect(saidOn("2025-03-05")).toBeLessThan(1);
  expect(saidOn("2025-03-05")).toBeGreaterThan(saidOn("2025-03-20"));
});

test.each([
  ["the better match", { match: 0.9, timestamp: NOW - 900 * DAY }, { match: 0.2 }],
  ["a bonus", { bonus: 0.5 }, {}],
  ["the newer of equal matches", {}, { timestamp: NOW - 30 * DAY }],
])("%s ranks first", (_, better, worse) => {
  const ranked = byScore([candidate(2, worse), candidate(1, better)], searchFor("ferry"));
  expect(places(ranked)).toEqual([1, 2]);
});

test("a timestamp in the future is no fresher than the present", () => {
  const candidates = [candidate(1, { timestamp: NOW + 900 * DAY }), candidate(2, { match: 0.51 })];
  expect(places(byScore(candidates, searchFor("ferry")))).toEqual([2, 1]);
});
