import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { findStatements } from "../../src/knowledge/rules.js";
import { chatter } from "../support/conversations.js";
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
  const first = await remember("The editor is Vim.");
  const other = await remember("The editor is Zed.", "orchard");
  const second = await remember("The editor is Helix.");
  expect(other.superseded_id).toBeNull();
  expect(second.superseded_id).toBe(first.id);
  expect((await remember("The editor is Helix.")).id).toBe(second.id);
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
  ["Rewrite the parser in Go. I prefer tabs.", "preference", "I prefer tabs."],
  ["We decided to rewrite the parser.", "decision", "We decided to rewrite the parser."],
  ["I live in Oslo. Imagine a shop there. I live in Paris.", "fact", "I live in Oslo."],
  ["The launch is next Friday.", "event", "The launch is next Friday."],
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
  "Rewrite this paragraph. I live in Paris.",
  "I live in Paris. Translate this into French.",
  "The release is broken.",
  "The launch is not on Friday.",
  "The migration is failing since Monday.",
  "The release is the one from last week.",
  "Our weekly meeting is on Monday.",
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
  ["We decided to use Redis for caching.", "We decided to use Valkey for caching.", true],
  ["We decided to keep the ledger in Postgres.", "Actually, we decided to keep the ledger in SQLite.", true],
  ["We decided to encrypt the customer database.", "We decided to delete the staging database.", false],
  [
    "We decided to encrypt the customer database.",
    "Actually, we decided to delete the staging database.",
    false,
  ],
  ["We decided to encrypt the database.", "We decided to shard the database.", false],
  ["We decided to buy flowers for the party.", "We decided to hire a band for the party.", false],
  ["I prefer small pull requests.", "I prefer async requests.", false],
  ["I prefer C++.", "I prefer C#.", false],
  ["Always run the tests before a commit.", "Always run the tests after a commit.", false],
  ["I prefer green tea.", "Actually, I prefer black tea.", true],
  ["I prefer green tea.", "Actually, I prefer green buttons.", false],
  ["I prefer tea.", "Actually, I prefer Linux.", false],
  [
    "We decided to encrypt the customer database.",
    "Actually, we decided to shard the customer database.",
    false,
  ],
  ["We decided to use React for the frontend.", "We decided to use TypeScript for the frontend.", false],
  ["I like Rust for scripts.", "Actually, I like Python for scripts too.", false],
  ["I work at Acme.", "I also work at Globex.", false],
])("after %j, %j supersedes it: %s", async (first, second, supersedes) => {
  const { memory, time } = await openMemory();
  await memory.record({ conversation_id: "one", user_message: first });
  time.now += DAY;
  await memory.record({ conversation_id: "two", user_message: second });
  const facts = await factsOf(memory);
  expect(facts).toHaveLength(supersedes ? 1 : 2);
  expect(facts.includes(first)).toBe(!supersedes);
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
  expect(await factsOf(memory)).toEqual([]);
  expect(requests).toEqual([]);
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
  expect(results).toHaveLength(2);
  expect(results[0].content).toContain(first);
});

test.each([
  ["I prefer tabs.", "I really prefer tabs"],
  ["I'm vegetarian.", "I am a vegetarian."],
  ["We decided to use Postgres for the ledger.", "We chose Postgres for the ledger."],
  ["Never push to main.", "Please don't ever push to main!"],
])("%j and %j are one fact with two sources", async (first, second) => {
  const { memory } = await openMemory();
  const one = await memory.record({ conversation_id: "one", user_message: first });
  const two = await memory.record({ conversation_id: "two", user_message: second });
  expect(await factsOf(memory)).toHaveLength(1);
  const { source_ids } = await memory.expand({ id: (await memory.facts())[0].id });
  expect(source_ids).toEqual([...one.message_ids, ...two.message_ids]);
});

test("remembering the same again gives the same fact, unless a word differs in case", async () => {
  const { memory } = await openMemory();
  const { id } = await memory.remember({ content: "The door code is aB." });
  expect((await memory.remember({ content: "the door code is aB" })).id).toBe(id);
  expect((await memory.remember({ content: "The door code is Ab." })).id).not.toBe(id);
});

const TAKINGS_BACK = [
  ["I am vegetarian.", "I am no longer vegetarian.", true],
  ["I'm vegan.", "I'm not vegan anymore.", true],
  ["I moved to Oslo.", "I no longer live in Oslo.", true],
  ["I work at Acme.", "I don't work at Acme anymore.", true],
  ["Always add emoji to commit messages.", "Stop adding emoji to commit messages, it looks silly.", true],
  ["We decided to use Redis for caching.", "We no longer use Redis.", true],
  ["Sam is my manager.", "Sam is no longer my manager.", true],
  ["Never use semicolons.", "Stop using semicolons.", false],
  ["I prefer Helix over Vim.", "I stopped using Vim.", false],
  ["I live in Oslo.", "I no longer live in Bergen.", false],
  ["I love Oslo.", "I no longer live in Oslo.", false],
  ["Always restart the server after a change.", "Stop the server.", false],
  ["I'm vegetarian.", "I used to be vegetarian.", true],
  ["I'm allergic to peanuts.", "Turns out I'm not allergic to peanuts after all.", true],
  ["I work at Acme.", "I left Acme.", true],
  ["I live in Oslo.", "I moved out of Oslo.", true],
  ["Always answer in French.", "Can you stop answering in French?", true],
  ["Always add emoji to commit messages.", "No more emoji in commit messages.", true],
  ["Never use semicolons.", "Forget what I said about semicolons.", true],
  ["I hate cilantro.", "I no longer hate cilantro.", true],
  ["We decided to use Redis for caching.", "Let's stop using Redis.", true],
  ["I use Docker.", "I stopped Docker.", false],
  ["Always run the tests.", "The tests no longer run.", false],
  ["Always run the tests.", "Stop running the tests in watch mode.", false],
  ["Always run the tests.", "Stop running the tests, but only for today.", false],
  ["Always run the tests before a commit.", "Stop running the tests after a commit.", false],
  ["Always use type hints.", "Stop forgetting to use type hints.", false],
  ["I prefer dark mode.", "Dark mode no longer works.", false],
  ["I'm vegetarian.", "She is no longer vegetarian.", false],
  ["I live in Oslo.", "Anna no longer lives in Oslo.", false],
  ["I live in New York.", "I no longer live in York.", false],
  ["I'm allergic to peanuts.", "I gave up peanuts.", false],
  ["I love Python.", "I stopped using Python.", false],
  ["Our database is Postgres.", "Our database is no longer slow.", false],
  ["We decided to remove jQuery.", "We dropped jQuery.", false],
];

test.each(TAKINGS_BACK)("after %j, %j takes it back: %s", async (first, second, isTakenBack) => {
  const turns = [
    { conversation_id: "one", timestamp: "2025-05-01", user_message: first },
    { conversation_id: "two", timestamp: "2025-05-02", user_message: second },
  ];
  for (const order of [turns, turns.toReversed()]) {
    const { memory } = await openMemory();
    for (const turn of order) {
      await memory.record(turn);
      await memory.facts();
    }
    expect((await factsOf(memory)).includes(first)).toBe(!isTakenBack);
  }
});

test("what was taken back is not briefed, stays as history, and stands again once it is said again", async () => {
  const { memory, time } = await openMemory();
  const { id } = await memory.remember({ content: "The user is vegetarian." });
  time.now += DAY;
  await memory.record({ user_message: "I am no longer vegetarian." });
  expect(await memory.briefing()).not.toContain("is vegetarian");
  expect(await memory.expand({ id })).toMatchObject({ current: false, content: "The user is vegetarian." });
  time.now += DAY;
  await memory.record({ user_message: "I am vegetarian." });
  expect(await memory.briefing()).toContain("- fact: I am vegetarian. (2025-06-04)");
});

test.each([
  ["The launch is next Friday.", "2025-06-06"],
  ["Our demo is on Thursday.", "2025-06-05"],
  ["My flight is on 3 March.", "2026-03-03"],
  ["I have a dentist appointment tomorrow.", "2025-06-03"],
  ["The code freeze starts in two weeks.", "2025-06-16"],
  ["We're launching next week.", "2025-06-09 to 2025-06-15"],
  ["We got married on 20 December.", "2024-12-20"],
  ["The launch is the day after tomorrow.", "2025-06-04"],
  ["The launch is a week from Friday.", "2025-06-13"],
  ["The launch is two weeks from now.", "2025-06-16"],
  ["The launch is Friday next week.", "2025-06-13"],
  ["The launch is on the 15th.", "2025-06-15"],
  ["The launch has been moved to Thursday from Friday.", "2025-06-05"],
  ["The launch is Friday, and the freeze was last Monday.", "2025-06-06"],
  ["The conference is from 10 to 12 June.", "2025-06-10 to 2025-06-12"],
  ["The report is due on Friday.", "2025-06-06"],
  ["The deadline is 30 May.", "2025-05-30"],
  ["I booked a flight for 20 June.", "2025-06-20"],
  ["I got married in May and I am happy.", "2025-05-01 to 2025-05-31"],
])("said on Monday 2 June 2025, %j means %s", async (user_message, event_date) => {
  const { memory } = await openMemory();
  await memory.record({ user_message });
  expect(await memory.facts()).toMatchObject([{ kind: "event", event_date }]);
});

test("a briefing gives an event's date until it is long past, and the same words later are another event", async () => {
  const { memory, time } = await openMemory();
  await memory.remember({ content: "The launch is next Friday." });
  time.now += 10 * DAY;
  expect(await memory.briefing()).toContain("next Friday. (said 2025-06-02, meaning 2025-06-06)");
  time.now += 30 * DAY;
  expect(await memory.briefing()).toBeUndefined();
  await memory.remember({ content: "The launch is next Friday." });
  expect((await memory.facts()).map(({ event_date }) => event_date)).toEqual(["2025-07-18", "2025-06-06"]);
});

test.each([[{ status: 503 }], ["Sorry, I cannot."]])(
  "after the LLM answers %j, a later process still gets the facts and the session's details",
  async (failure) => {
    const facts = [{ content: "The user keeps bees.", kind: "fact", confidence: 0.9, source: 1 }];
    const details = { title: "Bees", tags: [], one_line: "Bees.", summary: "On bees.", decisions: [] };
    let reply = failure;
    const { llm } = await llmEndpoint(() => reply);
    const { memory, home } = await openMemory({ llm });
    await memory.record({ timestamp: "2025-06-01", user_message: "Since spring my hives have doubled." });
    expect(await factsOf(memory)).toEqual([]);
    expect((await memory.sessions()).sessions[0].summary).toContain("my hives have doubled");

    reply = JSON.stringify({ facts, ...details });
    const { memory: later } = await openMemory({ llm }, home);
    expect(await factsOf(later)).toEqual(["The user keeps bees."]);
    expect((await later.sessions()).sessions[0]).toMatchObject({ title: "Bees", summary: "On bees." });
  },
);

test("a fact that the LLM finds again gains its source", async () => {
  const found = [{ content: "Beekeeping is a hobby.", kind: "fact", confidence: 0.9, source: 1, repeats: 1 }];
  const { llm } = await llmEndpoint(() => JSON.stringify({ facts: found }));
  const { memory } = await openMemory({ llm });
  const { id } = await memory.remember({ content: "The user keeps bees." });
  const { message_ids } = await memory.record({ user_message: "Since spring my hives have doubled." });
  expect(await factsOf(memory)).toEqual(["The user keeps bees."]);
  expect((await memory.expand({ id })).source_ids).toEqual(message_ids);
});

test("a summary does not take a named assistant's words for the user's instructions", async () => {
  const { memory } = await openMemory();
  const opening = [
    { role: "user", name: "Ingrid", content: "Always answer in Norwegian." },
    { role: "assistant", name: "Pilot", content: "Always wear sunscreen." },
  ];
  await memory.record({ messages: [...opening, ...chatter(60)] });
  const { summary_ids } = await memory.compact({ target_tokens: 300 });
  const { content: summary } = await memory.expand({ id: summary_ids[0] });
  expect(summary).toContain("Ingrid: Always answer in Norwegian.");
  expect(summary).not.toMatch(/^Pilot: /m);
});
