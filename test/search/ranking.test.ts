import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { chatter, toolCall } from "../support/conversations.js";
import { scratch, write } from "../support/scratch.js";
import { archiveOf } from "../support/searching.js";
import { connect } from "../support/server.js";

const said = (content, more = {}) => ({ role: "user", content, ...more });
const reply = (content, more = {}) => ({ role: "assistant", content, ...more });

test("an answer is found by its question's words, but keywords find only what holds them", async () => {
  const { find } = await archiveOf([[reply("Which editor do you use?"), said("Helix, since the spring.")]]);
  expect(await find("What editor do I use?")).toContain("Helix, since the spring.");
  expect(await find("editor")).toEqual(["Which editor do you use?"]);
});

test("a named speaker's own words come before words addressed to them", async () => {
  const { find } = await archiveOf([
    [
      reply("Ines, my garden is all weeds.", { name: "Tomas" }),
      ...chatter(3),
      said("My garden has roses.", { name: "Ines" }),
    ],
  ]);
  expect((await find("What is in Ines's garden?"))[0]).toBe("My garden has roses.");
  expect((await find("What is in Tomas's garden?"))[0]).toContain("weeds");
});

test("dates in the query find what was said then, and what speaks of then", async () => {
  const { find } = await archiveOf([
    said("Standup notes: the cache.", { timestamp: "2025-05-27T10:00:00Z" }),
    said("Standup notes: the queue.", { timestamp: "2024-03-12T10:00:00Z" }),
    said("Standup notes: last Tuesday was dull.", { timestamp: "2023-01-04T10:00:00Z" }),
    said("The audit is on 2025-09-15.", { timestamp: "2025-01-10T10:00:00Z" }),
    said("We adopted a cat last year.", { timestamp: "2022-06-01T10:00:00Z" }),
  ]);
  expect((await find("standup notes from last Tuesday"))[0]).toContain("cache");
  expect((await find("standup notes in March 2024"))[0]).toContain("queue");
  expect(await find("what did we do last Tuesday?")).toEqual(["Standup notes: the cache."]);
  expect((await find("What is planned for September 15th?"))[0]).toContain("audit");
  expect((await find("What happened in 2021?"))[0]).toContain("cat");
});

test("\"yesterday\" is the user's own, not UTC's", async () => {
  const entries = [
    said("Lunch was ramen.", { timestamp: "2025-06-02T03:00:00Z" }),
    said("Lunch was pasta.", { timestamp: "2025-06-01T03:00:00Z" }),
  ];
  const { find } = await archiveOf(entries, { timezone: "America/Los_Angeles" });
  expect((await find("lunch yesterday"))[0]).toContain("ramen");
});

test("bulky tool output does not drown what was said", async () => {
  const output = Array.from({ length: 400 }, (_, index) => ({
    role: "tool",
    tool_call_id: "1",
    content: `redis timeout on shard ${index}, redis timeout`,
  }));
  const statement = "We raised the redis timeout because the nightly import kept failing on it.";
  const { find } = await archiveOf([
    statement,
    [reply("", { tool_calls: [toolCall("1", "logs", {})] }), ...output],
  ]);
  expect((await find("redis timeout"))[0]).toBe(statement);
  expect((await find("redis timeout on shard 217"))[0]).toContain("shard 217");
});

test("near-identical hits collapse, however many, but not those that differ in a number or a negation", async () => {
  const repeated = Array.from({ length: 300 }, () => said("The gateway listens on port 8080."));
  const others = [
    "The gateway listens on port 9090.",
    "Long ago, and for no good reason, some other gateway had a port.",
  ];
  const { memory } = await archiveOf([...others, repeated]);
  const { results } = await memory.search({ query: "gateway listens port", context: 0 });
  expect(results.map(({ content }) => content).sort()).toEqual([repeated[0].content, ...others].sort());
  expect(results.find(({ content }) => content.includes("8080")).duplicates).toBe(299);
});

test("no message is sent twice", async () => {
  const { memory } = await archiveOf([]);
  const { results } = await memory.search({ query: "Where is parcel p7x or p8x?", context: 3 });
  const ids = results.flatMap((hit) =>
    [...hit.context_before, hit, ...hit.context_after].map(({ id }) => id),
  );
  expect(ids.length).toBeGreaterThan(results.length);
  expect(new Set(ids).size).toBe(ids.length);
});

test("the turn that is asking does not answer itself", async () => {
  const answer = "After some debate we went with SQLite as the database.";
  const { memory, find, time } = await archiveOf([answer]);
  const question = "Which database did we choose?";
  await memory.record({
    user_message: question,
    assistant_response: "Let me look up which database we chose.",
  });
  expect(await find(question)).toEqual([answer, "Let me look up which database we chose."]);
  expect((await find("database choose"))[0]).toBe(answer);
  time.now += DAY;
  expect(await find(question)).toContain(question);
});

test("a later statement of a changed value is among the hits", async () => {
  const echoes = Array.from({ length: 100 }, (_, index) =>
    said(`The staging server port is 8080, says check ${index}.`, { timestamp: "2025-01-01" }),
  );
  const update =
    "One more thing before lunch, and please pass it on to the whole team: staging moved to port 9090.";
  const { find } = await archiveOf([echoes, update]);
  expect(await find("What is the staging server port?", { limit: 5 })).toContain(update);
});

test("the weights for relevance and recency can be set", async () => {
  const entries = [
    said("The blue kettle leaks.", { timestamp: "2024-12-01" }),
    "Someone left a kettle in the hall.",
  ];
  const first = async (search) => (await (await archiveOf(entries, { search })).find("blue kettle"))[0];
  expect(await first({})).toContain("blue");
  expect(await first({ recency_weight: 5 })).toContain("hall");
  expect(await first({ relevance_weight: 0 })).toContain("hall");
  expect(await first({ recency_weight: 5, half_life_days: 100_000 })).toContain("blue");
});

test("accurate follows a name from the first hit to another place", async () => {
  const { find } = await archiveOf(["My sister is called Ottoline.", "Ottoline moved to Trieste."]);
  expect(await find("Where does my sister live?")).toHaveLength(1);
  expect(await find("Where does my sister live?", { mode: "accurate" })).toContain(
    "Ottoline moved to Trieste.",
  );
});

test("summaries and files are searchable, and a file within the conversation that it is attached to", async () => {
  const { memory } = await archiveOf([]);
  await memory.handleFile({
    content: `${"filler line\n".repeat(500)}the walrus clause\n`,
    name: "a.txt",
    conversation_id: "chatter",
  });
  await memory.compact({ conversation_id: "chatter", strategy: "conservative" });
  for (const conversation_id of [undefined, "chatter"]) {
    expect((await memory.search({ query: "walrus", conversation_id })).results).toMatchObject([
      { kind: "file", title: "a.txt" },
    ]);
  }
  expect((await memory.search({ query: "parcel", kind: "summary" })).results[0].id).toMatch(/^sum_/);
});

test("the client's current project ranks higher, from any of its worktrees", async () => {
  const alpha = scratch();
  const beta = scratch();
  const worktree = scratch();
  for (const project of [alpha, beta]) mkdirSync(join(project, ".git"));
  write(join(worktree, ".git"), `gitdir: ${alpha}/.git/worktrees/fix\n`);
  const inAlpha = await connect({ cwd: alpha });
  const inBeta = await connect({ home: inAlpha.home, env: { CLAUDE_PROJECT_DIR: beta } });
  await inAlpha.call("record_turn", { conversation_id: "a", user_message: "The tests run with vitest." });
  await inBeta.call("record_turn", { conversation_id: "b", user_message: "The tests run with pytest." });
  const first = async ({ call }) =>
    (await call("archive_search", { query: "how do tests run" })).results[0].project;
  expect(await first(inBeta)).toBe(beta);
  expect(await first(await connect({ home: inAlpha.home, cwd: worktree }))).toBe(alpha);
});
