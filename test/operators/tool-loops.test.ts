import { describe, expect, test } from "vitest";
import * as z from "zod";
import { textMessage } from "../../src/core/types.js";
import { tool } from "../../src/index.js";
import { readUsage } from "../../src/llm/usage.js";
import { TurnReasoning } from "../../src/operators/turn-reasoning.js";
import { chatter, toolCall } from "../support/conversations.js";
import { llmEndpoint, ollama, PROVIDERS } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";

const weighing = (id, crate, thinking?) => ({
  thinking,
  calls: [{ id, name: "depot_weigh", input: { crate } }],
});

/** The conversation's tool takes a second for each unit of the crate's number, and fails for crate 1. */
async function chatWith(reply, provider = "openai", settings = {}) {
  const { llm, requests } = await llmEndpoint(reply, provider, settings);
  const { memory, time, log } = await openMemory({
    llm,
    facts: { extract: false },
    compaction: { automatic: false },
  });
  const weigh = tool({
    name: "depot.weigh",
    description: "Weighs",
    parameters: z.object({ crate: z.int() }),
    run({ crate }) {
      time.now += 1000 * crate;
      if (crate === 1) throw new Error("");
      return `${crate * 2} kg`;
    },
  });
  return { chat: memory.conversation("c", { tools: [weigh] }), requests, log };
}

describe.each([false, true])("streaming: %s", (streaming) => {
  const options = streaming ? { onText() {} } : {};

  test("Anthropic gets its thinking back within a turn, and it is never stored", async () => {
    const replies = [weighing("a", 4, "First ponder"), weighing("b", 5, "Second ponder"), "18 kg", "Welcome"];
    const { chat, requests } = await chatWith((_, number) => replies[number - 1], "anthropic");
    await chat.send("Weigh both", options);
    const answers = requests[2].body.messages.filter(({ role }) => role === "assistant");
    expect(answers.map(({ content }) => content)).toEqual(
      [
        ["a", 4, "First ponder"],
        ["b", 5, "Second ponder"],
      ].map(([id, crate, thinking]) => [
        { type: "thinking", thinking, signature: `signed ${thinking}` },
        { type: "tool_use", id, name: "depot_weigh", input: { crate } },
      ]),
    );
    await chat.send("Thanks", options);
    expect(JSON.stringify([requests[3].body, await chat.messages()])).not.toContain("ponder");
  });

  test("a model that takes tools only through the Responses API gets them there, with its reasoning", async () => {
    const refusal = { status: 400, message: "To use function tools, use /v1/responses." };
    const { chat, requests } = await chatWith(
      ({ input }) => (!input ? refusal : input.length === 1 ? weighing("a", 4, "sealed") : "It is 8 kg."),
      "openai",
      { model: `gpt-6-astra-${streaming}` },
    );
    expect(await chat.send("Weigh it", options)).toEqual({
      text: "It is 8 kg.",
      stop_reason: "done",
      turns: 2,
      usage: { input_tokens: 200, output_tokens: 20 },
    });
    expect(requests.map(({ url }) => url)).toEqual([
      "/v1/chat/completions",
      "/v1/responses",
      "/v1/responses",
    ]);
    expect(requests[2].body).toMatchObject({
      store: false,
      tools: [{}, {}, { type: "function", name: "depot_weigh", strict: false }],
      input: [
        { role: "user", content: "Weigh it" },
        { type: "reasoning", encrypted_content: "sealed" },
        { type: "function_call", call_id: "a", arguments: '{"crate":4}' },
        { type: "function_call_output", call_id: "a", output: "8 kg" },
      ],
    });
  });
});

test("reasoning is left out once the messages before it have changed", () => {
  const reasoning = new TurnReasoning();
  const answer = { ...textMessage("assistant", ""), tool_calls: [toolCall("a", "weigh", {})] };
  reasoning.add([textMessage("user", "Weigh it")], { ...answer, original: ["thought"] });
  const after = [answer, textMessage("tool", "8 kg")];
  expect(reasoning.validFor([textMessage("user", "Weigh it"), ...after]).get("a")).toEqual(["thought"]);
  expect(reasoning.validFor([textMessage("user", "A summary"), ...after]).size).toBe(0);
});

test.each(PROVIDERS)("with %s, a conversation adds up its tokens and its tools' times", async (provider) => {
  const both = { calls: [...weighing("a", 4).calls, ...weighing("b", 1).calls] };
  const { chat } = await chatWith((_, number) => (number === 1 ? both : "Done"), provider);
  expect(await chat.usage()).toEqual({ calls: 0, input_tokens: 0, output_tokens: 0, tools: [] });
  await chat.send("Weigh both");
  await chat.send("Thanks");
  expect(await chat.usage()).toEqual({
    calls: 3,
    input_tokens: 300,
    output_tokens: 30,
    tools: [
      { name: "depot.weigh", calls: 2, errors: 1, total_milliseconds: 5000, longest_milliseconds: 4000 },
    ],
  });
});

test.each([
  { input_tokens: 10, cache_read_input_tokens: 80, cache_creation_input_tokens: 10, output_tokens: 7 },
  { input_tokens: 100, cached_input_tokens: 80, output_tokens: 7, reasoning_output_tokens: 2 },
  { prompt_tokens: 100, cache_read_input_tokens: 80, completion_tokens: 7 },
  { promptTokenCount: 100, candidatesTokenCount: 5, thoughtsTokenCount: 2 },
  { input: 20, cache: { read: 80, write: 0 }, output: 5, reasoning: 2 },
])("cached and reasoning tokens count once in %j", (usage) => {
  expect(readUsage(usage)).toEqual({ input_tokens: 100, output_tokens: 7 });
});

test("send takes a temperature, and refuses one that no provider takes", async () => {
  const { chat, requests } = await chatWith(() => "Fine");
  await chat.send("Go", { temperature: 0.2 });
  expect(requests[0].body.temperature).toBe(0.2);
  await expect(chat.send("Go", { temperature: 3 })).rejects.toMatchObject({ code: "invalid_argument" });
});

describe("when Ollama reads only a part of the prompt", () => {
  const reply = ollama(4096, (isCut) => (isCut ? "A guess" : "An answer"));

  test("the answer is dropped, and a context that fits is sent", async () => {
    const { chat, requests } = await chatWith(reply);
    await chat.record({ messages: [{ role: "user", content: "Parcels go out daily. ".repeat(700) }] });
    expect((await chat.send("Go")).text).toBe("An answer");
    expect(requests).toHaveLength(2);
  });

  test("an answer that was streamed stands with a warning, and the next context fits", async () => {
    const { chat, log } = await chatWith(reply);
    await chat.record({
      messages: [...chatter(1), { role: "user", content: "Parcels go out daily. ".repeat(700) }],
    });
    expect((await chat.send("Go", { onText() {} })).text).toBe("A guess");
    expect(log()).toContain("read only 2050");
    expect((await chat.send("Again", { onText() {} })).text).toBe("An answer");
  });
});
