import { expect, test } from "vitest";
import { messagesUnder } from "../support/contexts.js";
import { chatter, toolCall } from "../support/conversations.js";
import { openMemory } from "../support/scratch.js";
import { connect } from "../support/server.js";

test("compact shrinks the context, tells the truth when it does nothing, and expands back", async () => {
  const { call } = await connect();
  const messages = [{ role: "user", content: "We decided to use Fernbank as the courier." }, ...chatter(150)];
  await call("record_turn", { messages });
  const first = await call("compact", { target_tokens: 600 });
  expect(first).toMatchObject({
    compacted: true,
    version: 1,
    level: 3,
    decisions: ["user: We decided to use Fernbank as the courier."],
  });
  expect(first.compacted_tokens).toBeLessThanOrEqual(600);
  expect(first).toMatchObject({
    validation_passed: false,
    quality_warning: expect.stringContaining("expand"),
  });
  expect(await call("compact")).toMatchObject({
    compacted: false,
    version: 1,
    reason: expect.stringContaining("Nothing is new"),
  });

  const under = await messagesUnder((request) => call("expand", request), first.summary_ids[0], 300);
  expect(under).toMatchObject(messages.slice(0, under.length));
  expect(under.length).toBeGreaterThan(250);
  expect((await call("archive_search", { query: "Fernbank", kind: "summary" })).results[0].id).toMatch(
    /^sum_/,
  );

  await call("record_turn", { user_message: "one more" });
  expect((await call("status", { conversation_id: "default" })).conversation).toMatchObject({
    version: 1,
    stale: true,
    messages: 302,
  });
  for (const [strategy, share] of [
    ["conservative", 0.7],
    ["balanced", 0.4],
    ["aggressive", 0.15],
  ]) {
    const { compression_ratio } = await call("compact", { strategy, force: true });
    expect(compression_ratio).toBeLessThanOrEqual(share);
    expect(compression_ratio).toBeGreaterThan(share * 0.7);
  }
  expect((await call("status", { version: 1 })).conversation.compaction.summary_ids).toEqual(
    first.summary_ids,
  );
});

test("instructions steer what a summary keeps, and a query brings a message back", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: chatter(150) });
  const shown = async (request) =>
    JSON.stringify(await memory.contextForNextTurn({ max_tokens: 800, ...request }));
  expect(await shown({})).not.toContain("crate c61y");
  expect(await shown({ query: "what was in c61y?" })).toContain(
    "It left the depot in crate c61y this morning.",
  );
  await memory.compact({ force: true, target_tokens: 500, instructions: "c61y" });
  expect(await shown({})).toContain("crate c61y");
});

test("one small request does not shrink later contexts, and a model's window caps the budget", async () => {
  const { memory } = await openMemory();
  await memory.record({ messages: chatter(200) });
  await memory.contextForNextTurn({ max_tokens: 200 });
  expect((await memory.contextForNextTurn({ max_tokens: 50_000 })).messages).toHaveLength(400);
  expect((await memory.contextForNextTurn({ max_tokens: 50_000, model: "gpt-4" })).tokens).toBeLessThan(8192);
});

test("each format has its provider's shape", async () => {
  const { call } = await connect();
  const messages = [
    {
      role: "assistant",
      name: "Dr. Bot",
      content: "Checking.",
      tool_calls: [toolCall("c:1", "ls", { at: "/" })],
    },
    { role: "user", content: "Stop." },
  ];
  await call("record_turn", { messages, timestamp: "2025-01-02" });
  const context = (request) => call("context_for_next_turn", { system_prompt: "Be brief.", ...request });
  expect((await context({})).messages).toEqual([
    { role: "system", content: "Be brief." },
    {
      role: "assistant",
      name: "Dr__Bot",
      content: "Checking.",
      tool_calls: [toolCall("c_1", "ls", { at: "/" })],
    },
    { role: "tool", tool_call_id: "c_1", content: "[No result was recorded]" },
    { role: "user", content: "Stop." },
  ]);
  expect(await context({ format: "anthropic" })).toMatchObject({
    system: "Be brief.",
    messages: [
      { role: "user" },
      { role: "assistant", content: [{ type: "text" }, { type: "tool_use", id: "c_1", input: { at: "/" } }] },
      {
        role: "user",
        content: [
          { type: "tool_result", tool_use_id: "c_1" },
          { type: "text", text: "Stop." },
        ],
      },
    ],
  });
  expect((await context({ format: "text" })).text).toContain("## Latest messages\n[2025-01-02]");
  expect((await context({ format: "text", style: "narrative" })).text).toContain("Then user said: “Stop.”");
  expect((await context({ format: "text", style: "bullet_points" })).text).toContain("  - user: Stop.");
  expect(await call("context_for_next_turn", { conversation_id: "new" })).toMatchObject({
    messages: [{ role: "user", content: expect.stringContaining("carryover-briefing") }],
    note: expect.stringContaining("Nothing is recorded"),
  });
});
