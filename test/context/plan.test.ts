import { expect, test } from "vitest";
import { pruningFor } from "../../src/context/budget.js";
import { historyTokens, messageTokens } from "../../src/context/history.js";
import { planCompaction } from "../../src/context/plan.js";
import { newestShares } from "../../src/context/tail.js";
import { planLeaves, planParents } from "../../src/context/tree-plan.js";
import { checkConfig } from "../../src/core/config.js";
import { sum } from "../../src/core/lists.js";
import { read, reply, request } from "../support/coding.js";
import { chatter } from "../support/conversations.js";
import { stored } from "../support/messages.js";

const BULK = "a line of the file\n".repeat(300);
const readingTurns = (count) =>
  Array.from({ length: count }, (_, turn) => [
    request(`Read ${turn}`),
    ...read(`${turn}.go`, BULK),
    reply("Read."),
  ]).flat();

function plan(messages, target, { prunable = 0, state = [], shares = [0.8, 0.4], ...goal } = {}) {
  const situation = {
    summaries: [],
    pruned_position: 0,
    tail: { messages: stored(messages), prunable },
    tally: { conversation_key: 1, position: 0, tally: '[["renewLease", 1]]' },
    state,
    newestShares: shares,
  };
  return planCompaction(situation, { target, pruning: pruningFor(checkConfig({}), target), ...goal });
}

test("where pruning is enough, nothing is summarized", () => {
  const { kind, history } = plan(readingTurns(6), 6000, { prunable: 16 });
  expect(kind).toBe("prune");
  expect(history.live).toHaveLength(24);
  expect(history.names).toBe("renewLease");
  expect(historyTokens(history)).toBeLessThanOrEqual(6000);
});

test("with pruning off, the same history is summarized", () => {
  expect(plan(readingTurns(6), 6000, { prunable: 16, pruning: undefined }).kind).toBe("summarize");
});

test("the summaries get the room that the newest messages and the state leave", () => {
  const { live, room, state } = plan(chatter(100), 1000, { state: ["branch: main"] });
  expect(live.at(-1).position).toBe(199);
  expect(state).toBe("branch: main");
  expect(room).toBeGreaterThan(800);
  expect(room + sum(live, messageTokens)).toBeLessThan(1000);
});

test("the state is cut from its end", () => {
  const state = ["branch: main", `to do: ${"one more thing ".repeat(50)}`];
  expect(plan(chatter(100), 300, { state }).state).toBe("branch: main");
});

test("a cut never falls between a call and its result", () => {
  for (let target = 200; target < 9000; target += 400) {
    const { live } = plan(readingTurns(6).slice(0, -1), target);
    expect(live[0]?.role, `a target of ${target}`).not.toBe("tool");
  }
});

test("a large result stays while the model has yet to read it, and gives way once the work has ended", () => {
  const messages = readingTurns(6).slice(0, -1);
  const newest = stored(messages).at(-1);
  const kept = (recentFrom) => plan(messages, 3000, { shares: newestShares(newest, true, recentFrom) }).live;
  expect(kept(newest.timestamp).at(-1).content).toBe(BULK);
  expect(kept(newest.timestamp + 1)).toEqual([]);
});

const sizes = (count, tokens, role = "user") => Array.from({ length: count }, () => ({ role, tokens }));

test("leaves follow one another from the start, and know the size of their messages", () => {
  expect(planLeaves(sizes(70, 100), 5, 1000)).toMatchObject([
    { start: 5, end: 35, source_tokens: 3000, budget: 1200 },
    { start: 35, end: 65, source_tokens: 3000, budget: 1200 },
    { start: 65, end: 75, source_tokens: 1000, budget: 400 },
  ]);
});

test("a tool's result stays in the leaf of its call", () => {
  const [first] = planLeaves([...sizes(30, 100), ...sizes(2, 9000, "tool"), ...sizes(1, 100)], 0, 1000);
  expect(first).toMatchObject({ end: 32, source_tokens: 21_000 });
});

test("only history far beyond the room is skimmed, and none where an LLM writes", () => {
  const long = sizes(10_000, 100);
  const skimmedTo = (leaves) => leaves.findLast(({ skimmed }) => skimmed)?.end ?? 0;
  expect(skimmedTo(planLeaves(long, 0, 6000))).toBeGreaterThan(8000);
  expect(skimmedTo(planLeaves(long, 0, 6000))).toBeLessThanOrEqual(8500);
  expect(skimmedTo(planLeaves(long, 0, 100_000))).toBe(0);
  expect(skimmedTo(planLeaves(long, 0, 6000, 16_000))).toBe(0);
});

test("every eight nodes of one depth get a parent", () => {
  const nodes = [1, ...Array(10).fill(0)].map((depth) => ({ depth }));
  expect(planParents(nodes).map(({ length }) => length)).toEqual([1, 8, 1, 1]);
});
