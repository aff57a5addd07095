import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { findStatements } from "../../src/knowledge/rules.js";
import { llmEndpoint } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";
import { connect } from "../support/server.js";

const factsOf = async (memory) => {
  await memory.settled();
  return (await memory.facts()).map(({ content }) => content);
};

test("a key supersedes its old value, whose history stays, within one project", async () => {
  const { call } = await connect();
  const remember = (content, project?) =>
    call("remember", { content, key: "Editor", kind: "preference", project });
  const [first, other] = [
    await remember("The editor is Vim."),
    await remember("The editor is Zed.", "orchard"),
  ];
  const second = await remember("The editor is Helix.");
  expect([other.superseded_id, second.superseded_id, (await remember("The editor is Helix.")).id]).toEqual([
    null,
    first.id,
    second.id,
  ]);
  expect(await call("expand", { id: second.id })).toMatchObject({
    kind: "fact",
    history: [{ content: "The editor is Vim." }],
  });
  expect((await call("expand", { id: first.id })).current).toBe(false);
  const found = async (more = {}) =>
    (await call("archive_search", { query: "editor", ...more })).results.map(({ content }) => content).sort();
  expect(await found({ project: "orchard" })).toEqual(["The editor is Helix.", "The editor is Zed."]);
});

test.each([
  ["By the way, I prefer tabs. Fix the build.", "preference", "I prefer tabs."],
  ["I live in Oslo, so what should I wear?", "fact", "I live in Oslo."],
  ["We decided to keep the ledger in Postgres.", "decision", "We decided to keep the ledger in Postgres."],
  ["My sister Ingrid lives in Bergen.", "relationship", "My sister Ingrid lives in Bergen."],
  ["never push to main", "preference", "Never push to main"],
])("%j states a %s", (text, kind, content) =>
  expect(findStatements(text)).toMatchObject([{ kind, content }]),
);

test.each([
  "Do I prefer tabs?",
  "I prefer tabs, right?",
  "If we decided to use Redis, what then?",
  "Imagine a user. I live in Paris.",
  'She wrote "I prefer tea. I live in Rome."',
  "> I prefer tea.",
  "Here is the customer's note:\nI live in Rome.",
  "```\nI prefer tabs.\n```",
  "I prefer this one.",
  "Never mind.",
  "<carryover-briefing>\nI prefer tabs.\n</carryover-briefing>",
])("%j states nothing", (text) => expect(findStatements(text)).toEqual([]));

test("only the user's words give facts, with their sources, and repeating one raises its confidence", async () => {
  const { memory } = await openMemory();
  const others = ["assistant", "tool", "system"].map((role) => ({ role, content: "I live in Rome." }));
  const first = await memory.record({
    messages: [{ role: "user", content: "I live in Oslo. I feel anxious." }, ...others],
  });
  expect(await factsOf(memory)).toEqual(["I live in Oslo."]);
  const [{ id, confidence }] = await memory.facts();
  const again = await memory.record({ user_message: "I live in Oslo" });
  await memory.settled();
  expect(await memory.expand({ id })).toMatchObject({
    source_ids: [first.message_ids[0], ...again.message_ids],
    confidence: (1 + confidence) / 2,
  });
});

test.each([
  [{ categories: ["emotion"] }, ["I feel anxious."]],
  [{ min_confidence: 0.9 }, []],
  [{ extract: false }, []],
])("the settings %j choose what is kept", async (facts, expected) => {
  const { memory } = await openMemory({ facts });
  await memory.record({ user_message: "I live in Oslo. I feel anxious." });
  expect(await factsOf(memory)).toEqual(expected);
});

test.each([
  ["I prefer tabs for indentation.", "Actually, I now prefer spaces for indentation.", true],
  ["I prefer dark mode.", "I prefer light mode.", true],
  ["I prefer tea.", "I changed my mind: I prefer coffee.", true],
  ["I prefer npm.", "I've switched from npm to pnpm.", true],
  ["I prefer tabs over spaces.", "I prefer spaces over tabs.", true],
  ["My favourite editor is Vim.", "My favorite editor is Helix.", true],
  ["I love olives.", "I don't like olives anymore.", true],
  ["I prefer tea for breakfast.", "I prefer wine for dinner.", false],
  ["I love jazz music.", "I love folk music.", false],
  ["I prefer tea.", "I prefer window seats.", false],
])("after %j, %j supersedes it: %s", async (first, second, supersedes) => {
  const { memory, time } = await openMemory();
  await memory.record({ conversation_id: "one", user_message: first });
  time.now += DAY;
  await memory.record({ conversation_id: "two", user_message: second });
  const facts = await factsOf(memory);
  expect([facts.length, facts.includes(first)]).toEqual(supersedes ? [1, false] : [2, true]);
});

test("an LLM finds more, is steered by hints, and is not asked about empty or old turns", async () => {
  const found = [
    { content: "The user keeps bees.", kind: "fact", confidence: 0.9, source: 1 },
    { content: "Perhaps.", kind: "fact", confidence: 0.3, source: 1 },
    { bad: true },
  ];
  const { llm, requests } = await llmEndpoint(
    () => `\`\`\`json\n${JSON.stringify({ facts: found })}\n\`\`\``,
  );
  const { memory } = await openMemory({ llm, facts: { hints: "Hobbies matter." } });
  await memory.record({ user_message: "Thanks!", assistant_response: "I keep wasps." });
  await memory.record({
    conversation_id: "old",
    timestamp: "2020-01-01",
    user_message: "Since spring my hives have doubled.",
  });
  expect([await factsOf(memory), requests]).toEqual([[], []]);
  await memory.record({ user_message: "Since spring my hives have doubled." });
  expect(await factsOf(memory)).toEqual(["The user keeps bees."]);
  expect(requests[0].body.messages[0].content).toContain("Hobbies matter.");
});

test("accurate search follows entities and their aliases", async () => {
  const { memory } = await openMemory();
  for (const content of [
    "Priya, also known as Pri, leads Kestrel.",
    "Kestrel ships in May.",
    "Heron ships in June.",
  ])
    await memory.remember({ content });
  const found = async (mode) =>
    (await memory.search({ query: "Pri", mode })).results.map(({ content }) => content);
  expect(await found("fast")).toHaveLength(1);
  expect(await found("accurate")).toEqual([
    "Priya, also known as Pri, leads Kestrel.",
    "Kestrel ships in May.",
  ]);
});

test.each([
  [{}, "new"],
  [{ recency_weight: 0 }, "old"],
  [{ confidence_weight: 5 }, "old"],
  [{ recency_weight: 0, relevance_weight: 0 }, "old"],
])("with the weights %j the %s fact comes first", async (facts, first) => {
  const { memory, time } = await openMemory({ facts });
  await memory.remember({ content: "Cider, an old one." });
  time.now += 200 * DAY;
  await memory.record({ user_message: "I prefer cider, a new one." });
  const { results } = await memory.search({ query: "cider", kind: "fact" });
  expect([results.length, results[0].content.includes(first)]).toEqual([2, true]);
});
