import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { flakyUploadTurn, LOCK_ERROR, moduleTurns, OUTCOME, unfinishedTurn } from "../support/coding.js";
import { expectPaired, messagesUnder } from "../support/contexts.js";
import { chatter } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";
import { connect } from "../support/server.js";
import { slowTest } from "../support/suite.js";

const WORK = [...flakyUploadTurn(), ...moduleTurns(12), ...unfinishedTurn()];

test("a context of work is a digest, then where things stand, then the names", async () => {
  const { call } = await connect();
  await call("record_turn", { messages: WORK, project: "/code/kiln", timestamp: "2025-06-02" });
  const { text } = await call("context_for_next_turn", { format: "text", max_tokens: 1500 });
  expect(text).toMatch(
    /nightly upload job is flaky.*Port module m11x.*Where things stand.*Files and names in use/s,
  );
  expect(text).toContain("branch: fix/upload");
  expect(text).toContain(
    "last failing command: go test ./retry\nits error: retry.go:9: undefined: backoffFor",
  );
  expect(text).toContain("in progress: Add the backoff\nto do: Document the retries");

  const id = /turn_\w{26}/.exec(text)[0];
  expect((await call("expand", { id })).content).toContain(LOCK_ERROR);
});

test("a context of work fits, pairs its calls and accounts for every message, at any budget", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: WORK });
  for (const max_tokens of [100, 250, 600, 1500, 2500]) {
    const context = await memory.contextForNextTurn({ max_tokens });
    expect(context.tokens).toBeLessThanOrEqual(max_tokens);
    expectPaired(context.messages);
    const [id] = /sum_\w{26}/.exec(context.messages[0].content);
    const under = await messagesUnder((request) => memory.expand(request), id);
    expect(under.length + context.messages.length - 1, `in ${max_tokens} tokens`).toBe(WORK.length);
  }
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test("an instruction outlasts more turns than a digest can list", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: [{ role: "user", content: "Never push to main." }, ...moduleTurns(200)] });
  const { text } = await memory.contextForNextTurn({ format: "text", max_tokens: 1000 });
  expect(text).toContain("Never push to main.");
  expect(text).toContain("Port module m199x");
});

slowTest("an instruction outlasts a chat so long that it is skimmed", async () => {
  const { memory } = await openMemory();
  const messages = chatter(5000);
  messages[1234] = { role: "user", content: "It rained. We decided to keep the ledger in Oslo." };
  await memory.record({ messages });
  const { text } = await memory.contextForNextTurn({ format: "text", max_tokens: 1000 });
  expect(text).toContain("We decided to keep the ledger in Oslo.");
});

test("an LLM is given the digest, and no tool's output", async () => {
  const { llm, requests } = await llmEndpoint(() => "The upload is mended.");
  const { memory } = await openMemory({ llm });
  await memory.record({ messages: WORK });
  expect((await memory.compact({ target_tokens: 600 })).level).toBe(1);
  const input = requests.map(({ body }) => body.messages[1].content).join("\n");
  expect(input).toContain(`outcome: ${OUTCOME}`);
  expect(input).toContain(LOCK_ERROR);
  expect(input).not.toContain("marmalade");
});

test("a handoff fits its size, and stores nothing", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: WORK });
  for (const max_tokens of [200, 500, 2000]) {
    const { text } = await memory.handoff({ max_tokens });
    expect(countTokens(text)).toBeLessThanOrEqual(max_tokens);
    expect(text).toContain("Retry failed uploads");
  }
  expect((await memory.status()).counts.summaries).toBe(0);
});

test("what is forgotten is in no later digest or state", async () => {
  const { memory } = await openMemory();
  const { message_ids } = await memory.record({ messages: WORK });
  const shown = async () => (await memory.contextForNextTurn({ format: "text", max_tokens: 1500 })).text;
  expect(await shown()).toContain("backoffFor");
  await memory.forget({ id: message_ids.at(-1) });
  expect(await shown()).not.toContain("backoffFor");
  expect((await memory.handoff()).text).not.toContain("backoffFor");
});

test("a call with no max_tokens leaves a conversation's budget as it is", async () => {
  const { memory } = await openMemory();
  const budget = async (conversation_id) => (await memory.status({ conversation_id })).conversation.budget;
  await memory.record({ conversation_id: "by model", model: "claude-sonnet-4-5", messages: chatter(1) });
  await memory.record({ conversation_id: "asked", messages: chatter(1) });
  await memory.contextForNextTurn({ conversation_id: "asked", max_tokens: 50_000 });
  for (const conversation_id of ["by model", "asked"]) {
    const before = await budget(conversation_id);
    await memory.contextForNextTurn({ conversation_id });
    expect(await budget(conversation_id), conversation_id).toBe(before);
  }
});

test("a call that compacts nothing reports no score of its own", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: chatter(1) });
  expect(await memory.compact()).toMatchObject({
    compacted: false,
    validation_score: 0,
    validation_passed: false,
  });

  await memory.record({ messages: chatter(150) });
  const { validation_score } = await memory.compact({ target_tokens: 600 });
  expect(await memory.compact()).toMatchObject({ compacted: false, validation_score });
});

test("a digest of a conversation that is not all imported says so, and not where things stand", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: WORK });
  const text = await memory.afterCompaction("default", { partial: true });
  expect(text).toContain("still being imported");
  expect(text).not.toContain("Where things stand");
});

test("a request and a question in Chinese are kept", async () => {
  const { memory } = await openMemory();
  const assistant_response = `${"我检查了所有的表和索引。".repeat(40)}要不要删除旧表？`;
  await memory.record({ user_message: "请把数据库迁移到新的服务器上。".repeat(20), assistant_response });
  expect((await memory.handoff({ max_tokens: 250 })).text).toContain("user: 请把数据库迁移");
  expect(await memory.briefing()).toContain("要不要删除旧表？");
});
