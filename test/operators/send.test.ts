import { expect, test } from "vitest";
import * as z from "zod";
import { tool } from "../../src/index.js";
import { countTokens } from "../../src/text/tokens.js";
import { expectPaired } from "../support/contexts.js";
import { chatter } from "../support/conversations.js";
import { llmEndpoint, PROVIDERS } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";
import { slowTest } from "../support/suite.js";

const weigh = tool({
  name: "weigh",
  description: "Weighs",
  parameters: z.object({ crate: z.int() }),
  run: ({ crate }) => `${crate * 2} kg`,
});
const calling = (name, input) => ({ calls: [{ id: "a", name, input }] });

async function chatWith(reply, provider = "openai", settings = {}) {
  const { llm, requests } = await llmEndpoint(reply, provider, { retries: 1 });
  const { memory } = await openMemory({ llm, facts: { extract: false }, ...settings });
  const events = [];
  for (const name of [
    "conversation_started",
    "session_started",
    "loop_detected",
    "context_retried",
    "compacted",
    "llm_retried",
  ]) {
    memory.on(name, () => Promise.reject(new Error("A handler that fails harms nothing")));
    memory.on(name, () => events.push(name));
  }
  return {
    memory,
    requests,
    events,
    chat: memory.conversation("c", { tools: [weigh], system_prompt: "Be brief." }),
  };
}

test.each(PROVIDERS)(
  "with %s, send streams, runs tools, searches its history and records all with its usage",
  async (provider) => {
    const replies = [
      calling("weigh", { crate: "x" }),
      calling("weigh", { crate: 4 }),
      calling("archive_search", { query: "c3y" }),
      "It is 8 kg.",
    ];
    const { chat, requests } = await chatWith((_, number) => replies[number - 1], provider);
    await chat.record({ messages: chatter(5) });
    let streamed = "";
    const reply = await chat.send("Weigh it", { onText: (text) => (streamed += text) });
    expect(reply).toEqual({
      text: "It is 8 kg.",
      stop_reason: "done",
      turns: 4,
      usage: { input_tokens: 400, output_tokens: 40 },
    });
    expect(streamed).toBe("It is 8 kg.");
    const messages = await chat.messages(10);
    expect(messages.filter(({ role }) => role === "tool")).toMatchObject([
      { is_error: true },
      { content: "8 kg" },
      { content: expect.stringContaining("crate c3y") },
    ]);
    expect(messages.at(-1)).toMatchObject({ model: "test-model", usage: expect.any(Object) });
    expect(JSON.stringify(requests[3].body)).toMatch(/Be brief.*8 kg|8 kg.*Be brief/);
    expect(await chat.history()).toHaveLength(6);
  },
);

test("the user's message is kept when the provider fails, and so is what was written before an abort", async () => {
  const { chat, events } = await chatWith((_, number) => (number <= 2 ? { status: 500 } : "Half and half"));
  await expect(chat.send("One")).rejects.toMatchObject({ code: "model_unavailable" });
  const stopping = new AbortController();
  const onText = () => {
    stopping.abort();
    throw stopping.signal.reason;
  };
  await expect(chat.send("Two", { signal: stopping.signal, onText })).rejects.toMatchObject({
    name: "AbortError",
  });
  expect(await chat.messages()).toMatchObject([
    { content: "One" },
    { content: "Two" },
    { content: "Half a", finish_reason: "aborted" },
  ]);
  expect(events).toEqual(["conversation_started", "session_started", "llm_retried"]);
});

test("three identical calls end the loop, as does the turn limit", async () => {
  const { chat, events } = await chatWith(() => calling("weigh", { crate: 1 }));
  expect(await chat.send("Go")).toMatchObject({ stop_reason: "loop", turns: 3 });
  expect(events).toContain("loop_detected");
  expect(await chat.send("Again", { max_turns: 2 })).toMatchObject({ stop_reason: "max_turns", turns: 2 });
});

test("a context that is too long leads to one compaction and one retry", async () => {
  const tooLong = { status: 400, message: "This model's maximum context length is 9 tokens" };
  const { chat, requests, events } = await chatWith(
    (_, number) => (number === 2 ? "Fine" : tooLong),
    "openai",
    { compaction: { automatic: false } },
  );
  await chat.record({ messages: chatter(40) });
  expect((await chat.send("Go")).text).toBe("Fine");
  expect(requests[1].body.messages.length).toBeLessThan(requests[0].body.messages.length / 2);
  expect(events.slice(2)).toEqual(["context_retried", "compacted"]);
  await expect(chat.send("Go on")).rejects.toMatchObject({ code: "context_too_long" });
  expect(requests).toHaveLength(4);
});

slowTest(
  "500 turns on a window of 8,000 tokens never overflow it or part a call from its result",
  async () => {
    const faults = [];
    const strict = ({ messages, tools, max_tokens }, number) => {
      try {
        expect(
          countTokens(JSON.stringify(tools ?? "")) +
            countTokens(
              messages
                .map((it) => `${it.role} ${it.content} ${JSON.stringify(it.tool_calls ?? "")}`)
                .join("\n"),
            ) +
            max_tokens,
        ).toBeLessThanOrEqual(8000);
        expectPaired(messages);
      } catch (error) {
        faults.push(error.message);
        return { status: 400 };
      }
      if (!tools) return "Parcels went out.";
      return number % 5 === 0 && messages.at(-1).role === "user"
        ? calling("archive_search", { query: `parcel p${number}x` })
        : `Noted. ${"All is well. ".repeat(number % 40)}`;
    };
    const { llm } = await llmEndpoint(strict);
    const { memory } = await openMemory({
      llm,
      models: [{ name: "test-model", window: 8000, output: 1000 }],
    });
    const chat = memory.conversation();
    for (let turn = 0; turn < 500; turn += 1)
      await chat.send(chatter(1, turn)[0].content.repeat(turn === 250 ? 600 : 1));
    expect(faults).toEqual([]);
    expect(await chat.history()).toHaveLength(500);
  },
  300_000,
);
