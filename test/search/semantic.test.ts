import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { embeddingsEndpoint } from "../support/embeddings.js";
import { serve } from "../support/http.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, runCommand, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";

const PUPPY = "Our puppy chewed the sofa.";
const contents = ({ results }) => results.map(({ content }) => content);
const patiently = { timeout: 40_000 };

test("one command switches on an endpoint, which finds what shares no word with the query", async () => {
  const { base_url, requests } = await embeddingsEndpoint();
  const home = newHome();
  write(join(home, "config.yaml"), "# my notes\ntimezone: UTC\n");
  const before = await connect({ home });
  await before.call("record_turn", { messages: [...chatter(5), { role: "user", content: PUPPY }] });
  expect(contents(await before.call("archive_search", { query: "pet" }))).toEqual([]);

  const on = await cli(home, "semantic", "on", "--base-url", base_url, "--model", "small", "--api-key", "k1");
  expect(on).toMatchObject({ code: 0, stderr: expect.stringContaining("100% making vectors") });
  const { call } = await connect({ home, env: { OPENAI_API_KEY: "other", OPENAI_ORG_ID: "org" } });
  const found = await call("archive_search", { query: "pet" });
  expect(contents(found)).toEqual([PUPPY]);
  expect(found.note).toBeUndefined();
  expect(requests.at(-1).headers.authorization).toBe("Bearer k1");
  expect(requests.at(-1).headers["openai-organization"]).toBeUndefined();
  expect((await call("status")).semantic).toMatchObject({ passages: 11, embedded: 11 });

  await cli(home, "semantic", "off");
  expect(readFileSync(join(home, "config.yaml"), "utf8")).toBe("# my notes\ntimezone: UTC\n");
});

slowTest("vectors go on from where a killed server stopped, and search says how far they are", async () => {
  const { base_url, control, embedded } = await embeddingsEndpoint();
  const home = newHome({ semantic: { model: "small", base_url } });
  control.hold = ({ input }) => input.some((text) => text.includes("p60x"));
  const first = await spawnServer({ home });
  await first.call("record_turn", { messages: chatter(100) });
  await expect.poll(() => embedded("small").join(), patiently).toContain("p60x");
  const partial = await first.call("archive_search", { query: "p99x" });
  expect(partial.note).toContain("covers 96 of 200 passages");
  expect(contents(partial)[0]).toContain("p99x");
  process.kill(first.pid, "SIGKILL");

  control.hold = () => false;
  const { call } = await spawnServer({ home });
  await expect.poll(async () => (await call("status")).semantic.embedded, patiently).toBe(200);
  expect(embedded("small").filter((text) => text.includes("p0x"))).toHaveLength(2);
  expect(await cli(home, "verify")).toMatchObject({ code: 0 });
});

test("another model makes the vectors again, and a server with the old settings does not undo that", async () => {
  const { base_url, embedded } = await embeddingsEndpoint();
  const old = await openMemory({ semantic: { model: "old", base_url } });
  await old.memory.record({ user_message: PUPPY });
  await old.memory.settled();
  const { memory } = await openMemory({ semantic: { model: "new", base_url } }, old.home);
  await memory.settled();
  expect(embedded("new")).toContain(PUPPY);
  expect(await old.memory.search({ query: "sofa" })).toMatchObject({
    results: [{ content: PUPPY }],
    note: expect.stringContaining("by words"),
  });
  await old.memory.settled();
  expect(contents(await memory.search({ query: "dog" }))).toEqual([PUPPY]);
});

test("vectors keep to the scope and the space, in a large archive too", async () => {
  const { base_url } = await embeddingsEndpoint();
  const { memory } = await openMemory({ semantic: { model: "small", base_url } });
  await memory.record({
    conversation_id: "a",
    messages: [...chatter(1100), { role: "user", content: PUPPY }],
  });
  await memory.record({ conversation_id: "b", user_message: "I play the violin." });
  await memory.forRemote({ space: "other" }).record({ user_message: "A dog of another space." });
  await memory.settled();
  expect(contents(await memory.search({ query: "pet" }))).toEqual([PUPPY]);
  expect(contents(await memory.search({ query: "pet", conversation_id: "a" }))).toEqual([PUPPY]);
  expect(contents(await memory.search({ query: "pet", conversation_id: "b" }))).toEqual([]);
  expect(contents(await memory.search({ query: "pet", role: "assistant" }))).toEqual([]);
});

test("semantic.min_similarity sets what counts as related", async () => {
  const { url } = await serve(({ body }, response) => {
    const data = body.input.map((text, index) => ({ index, embedding: text === PUPPY ? [1, 1] : [1, 0] }));
    response.setHeader("content-type", "application/json").end(JSON.stringify({ data }));
  });
  for (const [min_similarity, expected] of [
    [0.6, [PUPPY]],
    [0.8, []],
  ]) {
    const { memory } = await openMemory({ semantic: { model: "m", base_url: url, min_similarity } });
    await memory.record({ user_message: PUPPY });
    await memory.settled();
    expect(contents(await memory.search({ query: "pet" }))).toEqual(expected);
  }
});

test("when the endpoint fails or the local model is missing, search works by words and says so", async () => {
  const { base_url, control } = await embeddingsEndpoint();
  const { memory } = await openMemory({ semantic: { model: "small", base_url } });
  await memory.record({ user_message: PUPPY });
  await memory.settled();
  control.fail = true;
  expect(await memory.search({ query: "sofa" })).toMatchObject({
    results: [{ content: PUPPY }],
    note: expect.stringMatching(/words alone.*503/),
  });

  const { call } = await connect({ home: newHome({ semantic: { model: scratch() } }) });
  await call("record_turn", { user_message: PUPPY });
  await expect.poll(async () => (await call("status")).semantic.error, patiently).toContain("does not hold");
  expect(await call("archive_search", { query: "sofa" })).toMatchObject({
    results: [{ content: PUPPY }],
    note: expect.stringContaining("carryover semantic on"),
  });
});

test("a download with the wrong checksum, or a folder with no model, switches nothing on", async () => {
  const hub = await serve((_, response) => response.end("not the model"));
  const home = scratch();
  const env = environment(home, { HF_ENDPOINT: hub.url });
  expect(await runCommand(["semantic", "on"], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("checksum"),
  });
  expect(await cli(home, "semantic", "on", "--model", scratch())).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("holds no onnx/model.onnx"),
  });
  expect(["config.yaml", "models"].some((name) => existsSync(join(home, name)))).toBe(false);
});
