import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { expectPaired, messagesUnder } from "../support/contexts.js";
import { chatter, toolCall } from "../support/conversations.js";
import { llmEndpoint } from "../support/llm.js";
import { newHome, openMemory } from "../support/scratch.js";
import { cli, spawnServer } from "../support/server.js";
import { FULL, slowTest } from "../support/suite.js";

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
  compact: fc.option(fc.record({ target_tokens: fc.integer({ min: 100, max: 2000 }), force: fc.boolean() })),
  budget: fc.integer({ min: 100, max: 3000 }),
});

/** Every message is shown word for word, as a stub with its id, or under a summary that expands to it. */
async function expectValid(context, budget, all, expand) {
  const text = context.messages.map(({ content }) => content).join("\n");
  expect(countTokens(text)).toBeLessThanOrEqual(context.tokens);
  expect(context.tokens).toBeLessThanOrEqual(budget);
  expectPaired(context.messages);
  const summarized = [];
  for (const id of text.match(/sum_\w{26}/g) ?? []) summarized.push(...(await messagesUnder(expand, id)));
  expect(summarized.map(({ content }) => content)).toEqual(
    all.slice(0, summarized.length).map(({ content }) => content),
  );
  const behindStubs = await Promise.all(
    (text.match(/msg_\w{26}/g) ?? []).map((id) => expand({ id, max_tokens: 200_000 })),
  );
  const reachable = [text, ...behindStubs.map(({ content }) => content)].join("\n");
  for (const { content } of all.slice(summarized.length)) expect(reachable).toContain(content);
}

const REPLIES = [
  "Work went on.",
  { status: 500 },
  "",
  { text: "Half", cut: true },
  "Words ".repeat(4000),
  { drop: true },
  "Done.",
];

test.each([false, true])(
  "a context fits, pairs its tool calls and accounts for every message (a failing LLM: %s)",
  async (failing) => {
    const { llm } = await llmEndpoint((_, number) => REPLIES[number % REPLIES.length], "openai", {
      retries: 0,
      daily_tokens: 10 ** 9,
    });
    const { memory } = await openMemory(failing ? { llm } : {});
    let runs = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 5 }), async (steps) => {
        const conversation_id = `run ${runs++}`;
        const all = [];
        for (const { messages, budget, compact } of steps) {
          const marked = messages.map((it, index) => ({
            ...it,
            content: `#${all.length + index}# ${it.content}`,
          }));
          all.push(...marked);
          const recording = memory.record({ conversation_id, messages: marked });
          // A compaction races the write, and the background work that the write starts.
          if (compact && all.length > marked.length) await memory.compact({ conversation_id, ...compact });
          await recording;
          const request = { conversation_id, max_tokens: budget };
          await expectValid(await memory.contextForNextTurn(request), budget, all, (it) => memory.expand(it));
          for (const more of [{ format: "anthropic" }, { format: "text", style: "narrative" }])
            expect(
              (await memory.contextForNextTurn({ ...request, ...more, query: "lorem" })).tokens,
            ).toBeLessThanOrEqual(budget);
        }
      }),
      { numRuns: FULL ? 50 : 4, seed: 1 },
    );
    await memory.settled();
    expect(await memory.verify()).toEqual({ ok: true, problems: [] });
  },
);

slowTest("compactions that race one another and are killed leave a valid tree", async () => {
  const home = newHome();
  const { call } = await spawnServer({ home });
  const all = [];
  for (const delay of [60, 250, 400, 700]) {
    const rivals = await Promise.all([spawnServer({ home }), spawnServer({ home })]);
    const messages = chatter(500, all.length);
    all.push(...messages);
    await call("record_turn", { messages });
    const running = rivals.map((it) => it.call("compact", { target_tokens: 900, force: true }));
    const outcomes = Promise.allSettled(running);
    await sleep(delay);
    process.kill(rivals[0].pid, "SIGKILL");
    expect((await outcomes)[1].status).toBe("fulfilled");
  }
  await expectValid(await call("context_for_next_turn", { max_tokens: 1000 }), 1000, all, (it) =>
    call("expand", it),
  );
  expect(await cli(home, "verify")).toMatchObject({ code: 0 });
});
