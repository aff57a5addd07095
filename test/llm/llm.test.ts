import { describe, expect, test } from "vitest";
import { DAY, HOUR } from "../../src/core/clock.js";
import { textMessage } from "../../src/core/types.js";
import { configSchema } from "../../src/index.js";
import { Llm } from "../../src/llm/llm.js";
import { chatter, toolCall } from "../support/conversations.js";
import { llmEndpoint, PROVIDERS } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";
import { connect } from "../support/server.js";
import { shortPause } from "../support/time.js";

describe.each([...PROVIDERS, "vertex"])("%s", (provider) => {
  async function model(replies, settings = {}) {
    const { llm, requests } = await llmEndpoint(
      (_, number) => replies[number - 1] ?? replies.at(-1),
      provider,
      settings,
    );
    const time = { now: 0 };
    const retries = [];
    const instance = new Llm(llm.model, configSchema.parse({ llm }).llm, () => time.now, shortPause);
    const chat = (request = {}) =>
      instance.chat({ messages: [textMessage("user", "Hello")], max_tokens: 50, ...request }, (it) =>
        retries.push(it),
      );
    return { chat, requests, retries, time };
  }

  test.each([true, false])("text and tool calls go both ways (streaming: %s)", async (streaming) => {
    const { chat, requests } = await model([
      { text: "Weighing it", calls: [{ id: "b", name: "scale", input: { crate: 5 } }] },
    ]);
    const pieces = [];
    const answer = await chat({
      system: "Be brief.",
      messages: [
        textMessage("user", "Weigh"),
        { ...textMessage("assistant", ""), tool_calls: [toolCall("a", "scale", { crate: 4 })] },
        { ...textMessage("tool", "9 kg"), tool_call_id: "a" },
      ],
      tools: [{ name: "scale", description: "Weighs a crate", parameters: { type: "object" } }],
      onText: streaming ? (piece) => pieces.push(piece) : undefined,
    });
    expect(answer).toMatchObject({
      content: "Weighing it",
      whole: true,
      input_tokens: 100,
      output_tokens: 10,
    });
    expect(answer.tool_calls).toMatchObject([{ function: { name: "scale", arguments: '{"crate":5}' } }]);
    expect(pieces).toEqual(streaming ? ["Weigh", "ing it"] : []);
    for (const text of ["Be brief.", "9 kg", "Weighs a crate", "test-key-123"])
      expect(JSON.stringify(requests[0])).toContain(text);
  });

  test("a 429, a 5xx, a time-out and a broken connection are retried, as Retry-After asks", async () => {
    const failures = [{ status: 429, headers: { "retry-after": "1" } }, { status: 503 }];
    const first = await model([...failures, "Fine"]);
    const second = await model([{ drop: true }, { hang: true }, "Fine"], { timeout_seconds: 1 });
    expect(await Promise.all([first.chat(), second.chat()])).toMatchObject([
      { content: "Fine" },
      { content: "Fine" },
    ]);
    expect(first.retries[0].delay_milliseconds).toBeGreaterThanOrEqual(1000);
    expect(second.retries.map(({ error }) => error)[1]).toContain("silent for 1 seconds");
  });

  test.each([
    [{ status: 500 }, "model_unavailable", 2],
    [{ status: 429, headers: { "retry-after": "3600" } }, "model_unavailable", 1],
    [{ status: 404 }, "model_refused", 1],
    [{ status: 400, message: "prompt is too long" }, "context_too_long", 1],
    [{ text: "Half of this", drop: true }, "model_unavailable", 1],
  ])("%j ends as %s after %i calls", async (reply, code, calls) => {
    const { chat, requests } = await model([reply], { retries: 1 });
    await expect(chat({ onText() {} })).rejects.toMatchObject({ code });
    expect(requests).toHaveLength(calls);
  });

  test("a temperature is sent only where it is set, and a request's own comes first", async () => {
    const sent = ({ requests }) => requests.map(({ body }) => (body.generationConfig ?? body).temperature);
    const unset = await model(["Fine"]);
    await unset.chat();
    expect(sent(unset)).toEqual([undefined]);
    const set = await model(["Fine"], { temperature: 0.7 });
    await set.chat();
    await set.chat({ temperature: 0 });
    expect(sent(set)).toEqual([0.7, 0]);
  });

  test("an empty error and a tool's name with a dot are sent in a form that is accepted", async () => {
    const { chat, requests } = await model(["Fine"]);
    const messages = [
      textMessage("user", "Weigh"),
      { ...textMessage("assistant", ""), tool_calls: [toolCall("a", "depot.scale", {})] },
      { ...textMessage("tool", ""), tool_call_id: "a", is_error: true },
    ];
    expect((await chat({ messages })).content).toBe("Fine");
    expect(JSON.stringify(requests[0].body)).not.toContain("depot.scale");
  });

  test("a refused key opens the breaker for a while, and is not shown", async () => {
    const { chat, requests, time } = await model([
      ...Array(2).fill({ status: 401, message: "bad key test-key-123" }),
      "Fine",
    ]);
    for (let call = 0; call < 4; call += 1)
      await expect(chat()).rejects.toThrow(/^(?!.*test-key).*llm\.api_key/);
    expect(requests).toHaveLength(2);
    time.now += HOUR;
    expect((await chat()).content).toBe("Fine");
  });
});

test("spending is shown, and stops at the daily cap until the next day", async () => {
  const { llm, requests } = await llmEndpoint(() => "Parcels went out.", "openai", { daily_tokens: 1500 });
  const { memory, time } = await openMemory({ llm });
  await memory.record({ messages: chatter(20) });
  const compact = () => memory.compact({ force: true, target_tokens: 400 });
  let result = await compact();
  expect((await memory.status()).llm.today).toEqual({ calls: 1, input_tokens: 100, output_tokens: 10 });
  while (result.level < 3 && requests.length < 20) result = await compact();
  expect(result).toMatchObject({ level: 3, reason: expect.stringContaining("llm.daily_tokens") });
  time.now += DAY;
  expect((await compact()).level).toBe(1);
});

test("a key in the environment switches nothing on", async () => {
  const { llm, requests } = await llmEndpoint(() => "Parcels went out.");
  const { call } = await connect({ env: { OPENAI_API_KEY: "key", OPENAI_BASE_URL: llm.base_url } });
  await call("record_turn", { messages: chatter(50) });
  expect((await call("compact")).level).toBe(3);
  expect((await call("status")).features.llm).toBe(false);
  expect(requests).toEqual([]);
});
