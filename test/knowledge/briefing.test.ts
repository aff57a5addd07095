import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY, HOUR } from "../../src/core/clock.js";
import { countTokens } from "../../src/text/tokens.js";
import { chatter, toolCall } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { connect } from "../support/server.js";

test("a preference that was changed reaches a third conversation with its new value only", async () => {
  const { call, client } = await connect();
  await call("record_turn", {
    conversation_id: "one",
    user_message: "I prefer tabs for indentation.",
    assistant_response: "Noted.",
  });
  await call("record_turn", {
    conversation_id: "two",
    user_message: "Actually, I now prefer spaces for indentation.",
  });
  const { messages } = await call("context_for_next_turn", { conversation_id: "three" });
  expect(messages).toMatchObject([
    { role: "user", content: expect.stringMatching(/^(?!.*tabs).*preference: I now prefer spaces.*ses_/s) },
  ]);
  expect((await client.getPrompt({ name: "briefing" })).messages[0].content.text).toBe(messages[0].content);

  await call("record_turn", { conversation_id: "three", user_message: "Hello" });
  expect((await call("context_for_next_turn", { conversation_id: "three" })).messages).toEqual([
    ...messages,
    { role: "user", content: "Hello" },
  ]);
});

test("a briefing keeps to its budget and its project, and has the last days' notes", async () => {
  const notes_folder = scratch();
  for (const day of ["06-02", "06-01", "05-31"])
    write(join(notes_folder, `2025-${day}.md`), `\ufeffNote of ${day}\r\n`);
  const { memory } = await openMemory({ briefing: { max_tokens: 400, notes_folder, notes_days: 2 } });
  for (let number = 0; number < 60; number += 1)
    await memory.remember({ content: `Crate ${number} goes to Lima.` });
  await memory.remember({ content: "Deploy on Fridays.", kind: "decision", project: "orchard" });
  const text = await memory.briefing({ project: "/code/orchard" });
  expect(text).toMatch(/^(?!.*05-31).*Deploy on Fridays.*Note of 06-02.*Note of 06-01/s);
  expect(countTokens(text)).toBeLessThanOrEqual(400);
  expect(await memory.briefing({ project: "/code/other" })).not.toContain("Fridays");
});

test("working memory is replaced, is always in its conversation's context, and is given to the summarizer as data", async () => {
  const { llm, requests } = await llmEndpoint(() => "Parcels.");
  const { memory } = await openMemory({ llm });
  await memory.record({ messages: chatter(80) });
  for (const content of ["Tone: formal.", "Tone: playful."])
    await memory.remember({ kind: "working_memory", content });
  expect(JSON.stringify(await memory.contextForNextTurn({ max_tokens: 300 }))).toMatch(
    /^(?!.*formal).*playful/,
  );
  expect(JSON.stringify(await memory.contextForNextTurn({ conversation_id: "other" }))).not.toContain(
    "playful",
  );
  await memory.compact({ force: true });
  const [system, data] = requests.at(-1).body.messages;
  expect(system.content).not.toContain("playful");
  expect(data.content).toContain("<working_memory>\nTone: playful.\n</working_memory>");
});

const WORK = [
  { role: "user", name: "Ingrid", content: "hi" },
  {
    role: "user",
    name: "Ingrid",
    content: "The ledger import drops rows with commas. We decided to use papaparse for the ledger.",
  },
  {
    role: "assistant",
    content: "The ledger parser is mended.",
    tool_calls: [toolCall("1", "Edit", { file_path: "src/ledger.ts" })],
  },
];

test("a closed session is described, after downtime too, and better with an LLM", async () => {
  const { memory, time, home } = await openMemory();
  await memory.record({ messages: WORK });
  await memory.settled();
  expect((await memory.sessions()).sessions[0]).not.toHaveProperty("tags");
  await memory.close();

  const later = await openMemory({}, home);
  later.time.now = time.now + HOUR;
  await later.memory.settled();
  expect((await later.memory.sessions()).sessions[0]).toMatchObject({
    title: "The ledger import drops rows with commas.",
    tags: expect.arrayContaining(["ledger"]),
    summary: expect.stringContaining("parser is mended"),
    decisions: ["We decided to use papaparse for the ledger."],
    participants: ["Ingrid", "assistant"],
    tools: ["Edit"],
    files: ["src/ledger.ts"],
  });

  const { llm } = await llmEndpoint(() =>
    JSON.stringify({
      title: "Ledger fix",
      tags: ["csv"],
      one_line: "Fixed.",
      summary: "It was fixed.",
      decisions: [],
    }),
  );
  const helped = await openMemory({ llm });
  await helped.memory.record({ messages: WORK, timestamp: helped.time.now - DAY });
  await helped.memory.settled();
  expect((await helped.memory.sessions()).sessions[0]).toMatchObject({
    title: "Ledger fix",
    tags: ["csv"],
    tools: ["Edit"],
  });
});

test("sessions and files are resources", async () => {
  const { call, client } = await connect();
  await call("record_turn", { user_message: "Prune the pears" });
  await call("handle_file", { name: "a.txt", content: "Plums" });
  const { resources } = await client.listResources();
  const texts = await Promise.all(
    resources.map(async ({ uri }) => (await client.readResource({ uri })).contents[0].text),
  );
  expect(texts).toEqual([expect.stringContaining("Prune the pears"), "Plums"]);
  await expect(client.readResource({ uri: "carryover://session/ses_none" })).rejects.toThrow("No session");
});

test("a briefing finds a project by its name alone", async () => {
  const { memory } = await openMemory();
  await memory.record({ project: "/code/orchard", user_message: "Prune the plums" });
  expect(await memory.briefing({ project: "Orchard" })).toContain("Prune the plums");
  expect(await memory.briefing({ project: "/elsewhere/orchard" })).toBeUndefined();
});

test("what is said after a fact has changed is briefed, though it names the old value", async () => {
  const { memory, time } = await openMemory();
  for (const command of ["npm test", "pnpm vitest"])
    await memory.remember({ key: "tests", content: `Run the tests with ${command}` });
  time.now += HOUR;
  await memory.record({
    user_message: "Try the old way.",
    assistant_response: "The tests still fail with npm test.",
  });
  expect(await memory.briefing()).toContain("The tests still fail with npm test.");
});
