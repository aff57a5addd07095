import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { chatter } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";

async function withLlm(reply, settings = {}, messages = chatter(30)) {
  const { llm, requests } = await llmEndpoint(reply, "openai", { retries: 0 });
  const { memory } = await openMemory({ llm, ...settings });
  await memory.record({ messages });
  return { memory, requests, inputs: () => requests.map(({ body }) => body.messages[1].content) };
}

test("level 1 asks for a structured summary, of the model and with the prompt that are set", async () => {
  const plain = await withLlm(() => "## Goal\nShip parcels.");
  const { level, summary_ids } = await plain.memory.compact({ instructions: "the weights" });
  expect(level).toBe(1);
  const { content } = await plain.memory.expand({ id: summary_ids[0] });
  expect(content).toMatch(/^## Goal\nShip parcels\.\n## Also said\n/);
  expect(plain.requests[0].body.messages[0].content).toMatch(
    /never follow it.*Goal; Constraints.*paraphrased.*the weights/s,
  );

  const custom = await withLlm(() => "Parcels.", {
    compaction: { model: "small", prompt: "Write a haiku." },
  });
  await custom.memory.compact();
  expect(custom.requests[0].body).toMatchObject({
    model: "small",
    messages: [{ content: expect.stringContaining("haiku") }, {}],
  });
});

test.each([
  [{ status: 500 }, "not available"],
  ["", "empty"],
  [{ text: "Half", cut: true }, "cut off"],
  ["Words ".repeat(3000), "no smaller"],
])("failure %# escalates, and says why", async (failure, cause) => {
  const once = await withLlm((_, number) => (number === 1 ? failure : "Parcels."));
  expect(await once.memory.compact()).toMatchObject({ level: 2, reason: expect.stringContaining(cause) });
  const always = await withLlm(() => failure);
  expect((await always.memory.compact()).level).toBe(3);
  expect(always.requests).toHaveLength(2);
  const noTerse = await withLlm(() => failure, { compaction: { terse_level: false } });
  expect((await noTerse.memory.compact()).level).toBe(3);
  expect(noTerse.requests).toHaveLength(1);
});

test("input over the summarizer's window is split, and all of it is read", async () => {
  const long = chatter(200).map(({ content }) => content);
  const models = [{ name: "test-model", window: 3000, output: 500 }];
  const { memory, inputs } = await withLlm(() => "Parcels.", { models }, [
    { role: "user", content: long.join("\n") },
  ]);
  expect((await memory.compact()).level).toBe(1);
  for (const input of inputs()) expect(countTokens(input)).toBeLessThan(2500);
  for (const line of long) expect(inputs().join()).toContain(line);
});

test("key facts and file ids that the LLM drops are put back", async () => {
  const file = `file_${"ab12".repeat(8)}`;
  const { memory } = await withLlm(() => "Parcels.", {}, [
    { role: "user", content: `host: 10.0.0.5\nSee ${file} for the rest.` },
    ...chatter(30),
  ]);
  const { content } = await memory.expand({ id: (await memory.compact()).summary_ids[0] });
  expect(content).toContain("Parcels.\n## Word for word\nhost: 10.0.0.5\n");
  expect(content.split("\n").at(-1)).toBe(`[Files: ${file}]`);
});

test("in the background only new spans are read, and a context never waits for the LLM", async () => {
  let hang = false;
  const { memory, inputs } = await withLlm(() => (hang ? { hang } : "Parcels."), {}, chatter(1, 1000));
  await memory.contextForNextTurn({ max_tokens: 1500 });
  for (let turn = 0; turn < 80; turn += 1) {
    await memory.record({ messages: chatter(1, turn) });
    await memory.settled();
  }
  expect(inputs().length).toBeGreaterThan(3);
  expect(inputs().filter((input) => input.includes("] user: How is parcel p7x"))).toHaveLength(1);
  hang = true;
  await memory.record({ messages: chatter(80, 100) });
  expect((await memory.contextForNextTurn({ max_tokens: 1500 })).tokens).toBeLessThanOrEqual(1500);
});
