import { expect, test } from "vitest";
import { MINUTE } from "../../src/core/clock.js";
import { countTokens } from "../../src/text/tokens.js";
import { chatter } from "../support/conversations.js";
import { openMemory } from "../support/scratch.js";

const contents = (items) => items.map(({ content }) => content);

/** One message at each of these minutes, saying its minute. */
async function atMinutes(minutes) {
  const { memory, time } = await openMemory();
  const start = time.now - 3 * 24 * 60 * MINUTE;
  await memory.record({
    messages: minutes.map((minute) => ({
      role: "user",
      content: `m${minute}`,
      timestamp: start + minute * MINUTE,
    })),
  });
  return memory;
}

test("hits are ranked, and need not hold every word", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: chatter(20) });
  await memory.record({ conversation_id: "garden", user_message: "We planted walnut trees by the depot." });
  const { results } = await memory.search({ query: "Which trees did we plant near the old depot?" });
  expect(results[0]).toMatchObject({
    conversation_id: "garden",
    title: "We planted walnut trees by the depot.",
  });
});

test("surroundings stop at the asked count, at a gap of ten minutes, and at an hour", async () => {
  const around = async (minutes, query, context) => {
    const [hit] = (await (await atMinutes(minutes)).search({ query, context, limit: 1 })).results;
    return [contents(hit.context_before), contents(hit.context_after), hit.age];
  };
  expect(await around([1, 2, 3, 4, 5, 6, 7], "m4", undefined)).toEqual([
    ["m2", "m3"],
    ["m5", "m6"],
    "2 days ago",
  ]);
  expect(await around([0, 11, 20, 29, 45], "m20", 50)).toEqual([["m11"], ["m29"], "2 days ago"]);
  expect((await around([0, 9, 18, 27, 36, 45, 54, 63], "m0", 50))[1].at(-1)).toBe("m54");
});

test("dates with no query list that period's messages in order", async () => {
  const memory = await atMinutes([0, 1440, 1441, 2880]);
  expect(contents((await memory.search({ after: "2025-05-31", before: "2025-06-01" })).results)).toEqual([
    "m1440",
    "m1441",
  ]);
  expect(contents((await memory.search({ after: "yesterday", before: "yesterday" })).results)).toEqual([
    "m2880",
  ]);
});

test("a result stays within max_tokens and says when it was cut", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: chatter(100) });
  for (const max_tokens of [200, 700, 3000]) {
    const result = await memory.search({ query: "parcel", limit: 50, context: 5, max_tokens });
    expect(countTokens(JSON.stringify(result))).toBeLessThanOrEqual(max_tokens);
    expect(result).toMatchObject({ truncated: true, note: expect.stringContaining("max_tokens") });
    expect(result.results.length).toBeGreaterThan(0);
  }
});

test("filters apply before the limit", async () => {
  const { memory } = await openMemory();
  await memory.record({
    conversation_id: "old",
    project: "post",
    timestamp: "2020-01-01",
    messages: [{ role: "system", content: `One parcel. ${"Other words follow here. ".repeat(20)}` }],
  });
  await memory.record({ messages: chatter(400) });
  for (const filter of [
    { conversation_id: "old" },
    { project: "post" },
    { role: "system" },
    { before: "2021" },
  ]) {
    expect((await memory.search({ query: "parcel", limit: 1, ...filter })).results).toMatchObject([
      { conversation_id: "old" },
    ]);
  }
});
