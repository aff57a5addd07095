import fc from "fast-check";
import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { chatter, toolCall } from "../support/conversations.js";
import { openMemory } from "../support/scratch.js";
import { connect } from "../support/server.js";

/** The messages under a summary, found as a caller would. */
async function messagesUnder(expand, id, max_tokens?) {
  const found = [];
  let cursor;
  do {
    const page = await expand({ id, cursor, max_tokens });
    for (const child of page.children) {
      if (child.id.startsWith("sum_")) found.push(...(await messagesUnder(expand, child.id, max_tokens)));
      else if (found.at(-1)?.id === child.id) found.at(-1).content += child.content;
      else found.push(child);
    }
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return found;
}

function expectPaired(messages) {
  const ids = messages.flatMap((message) => (message.tool_calls ?? []).map(({ id }) => id));
  expect(new Set(ids).size).toBe(ids.length);
  let open = [];
  for (const message of messages) {
    if (message.role === "tool") expect(message.tool_call_id).toBe(open.shift());
    else {
      expect(open).toEqual([]);
      open = (message.tool_calls ?? []).map(({ id }) => id);
    }
  }
  expect(open).toEqual([]);
}

const prose = fc.oneof(
  { weight: 8, arbitrary: fc.lorem({ maxCount: 6, mode: "sentences" }) },
  { weight: 1, arbitrary: fc.string({ unit: "grapheme", maxLength: 300 }) },
  { weight: 1, arbitrary: fc.lorem({ maxCount: 30 }).map((text) => `${text}\n`.repeat(100)) },
);
const callId = fc.constantFrom("a", "b", "c");
const message = fc.oneof(
  fc.record({ role: fc.constantFrom("user", "assistant", "system"), content: prose }),
  fc.record({
    role: fc.constant("assistant"),
    content: prose,
    tool_calls: fc.array(
      callId.map((id) => toolCall(id, "run", { id })),
      { maxLength: 3 },
    ),
  }),
  fc.record({ role: fc.constant("tool"), tool_call_id: callId, content: prose }),
);
const step = fc.record({
  messages: fc.array(message, { minLength: 1, maxLength: 25 }),
  budget: fc.integer({ min: 100, max: 3000 }),
});

test("a context fits, pairs its tool calls and accounts for every message, and no message changes", async () => {
  const { memory } = await openMemory();
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 4 }), async (steps) => {
      const conversation_id = `run ${runs++}`;
      const all = [];
      for (const { messages, budget } of steps) {
        const marked = messages.map((it, index) => ({
          ...it,
          content: `#${all.length + index}# ${it.content}`,
        }));
        all.push(...marked);
        await memory.record({ conversation_id, messages: marked });

        const context = await memory.contextForNextTurn({ conversation_id, max_tokens: budget });
        const text = context.messages.map(({ content }) => content).join("\n");
        expect(countTokens(text)).toBeLessThanOrEqual(context.tokens);
        expect(context.tokens).toBeLessThanOrEqual(budget);
        expectPaired(context.messages);
        const summarised = [];
        for (const id of text.match(/sum_\w{26}/g) ?? [])
          summarised.push(...(await messagesUnder((it) => memory.expand(it), id)));
        expect(summarised.map(({ content }) => content)).toEqual(
          all.slice(0, summarised.length).map(({ content }) => content),
        );
        for (const { content } of all.slice(summarised.length)) expect(text).toContain(content);

        for (const format of ["anthropic", "text"]) {
          expect(
            (await memory.contextForNextTurn({ conversation_id, max_tokens: budget, format, query: "lorem" }))
              .tokens,
          ).toBeLessThanOrEqual(budget);
        }
      }
    }),
    { numRuns: 60, seed: 1 },
  );
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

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
    messages: [],
    tokens: 0,
  });
});
