import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { HOUR } from "../../src/core/clock.js";
import { textMessage } from "../../src/core/types.js";
import { configSchema } from "../../src/index.js";
import { Llm } from "../../src/llm/llm.js";
import { ReasoningFilter, withoutReasoning } from "../../src/llm/think-tags.js";
import { windowIfTruncated } from "../../src/llm/truncation.js";
import { modelLimits } from "../../src/llm/windows.js";
import { llmEndpoint } from "../support/llm.js";
import { shortPause } from "../support/time.js";

async function model(reply, provider = "openai", settings = {}) {
  const { llm, requests } = await llmEndpoint(reply, provider, settings);
  const time = { now: 0 };
  const instance = new Llm(llm.model, configSchema.parse({ llm }).llm, () => time.now, shortPause);
  const chat = (request = {}) =>
    instance.chat({ messages: [textMessage("user", "Hello")], max_tokens: 50, ...request }, () => {});
  return { chat, requests, instance, time, url: llm.base_url };
}

test("gpt-6 has its own window", () => {
  expect(modelLimits(configSchema.parse({}), "openai/gpt-6-astra")).toEqual({
    window: 1_050_000,
    output: 128_000,
  });
});

test.each([
  ["openai", { status: 429, error: { type: "insufficient_quota", code: "insufficient_quota" } }],
  ["anthropic", { status: 400, message: "Your credit balance is too low." }],
])("with %s, an account without credit is not tried again", async (provider, failure) => {
  const { chat, requests } = await model(() => failure, provider);
  await expect(chat()).rejects.toMatchObject({
    retryable: false,
    message: expect.stringContaining("no credit"),
  });
  expect(requests).toHaveLength(1);
});

test("Google's rate limit is tried again, although it speaks of a quota", async () => {
  const limited = { status: 429, message: "You exceeded your current quota." };
  const { chat } = await model((_, number) => (number === 1 ? limited : "Fine"), "google");
  expect((await chat()).content).toBe("Fine");
});

test("a refused temperature is named as the cause", async () => {
  const { chat } = await model(() => ({ status: 400, message: "`temperature` is not supported." }));
  await expect(chat({ temperature: 0 })).rejects.toThrow("Leave the temperature unset");
});

test("the window that llama.cpp states is kept for an hour", async () => {
  const { chat, instance, time } = await model(() => ({
    status: 400,
    message: "request (2031 tokens) exceeds the available context size (1024 tokens)",
    error: { code: 400, type: "exceed_context_size_error", n_prompt_tokens: 2031, n_ctx: 1024 },
  }));
  await expect(chat()).rejects.toMatchObject({ code: "context_too_long" });
  expect(instance.learnedWindow("test-model")).toBe(1024);
  time.now += HOUR;
  expect(instance.learnedWindow("test-model")).toBe(Infinity);
});

test("a slow answer outlasts the time limit of Node's fetch", async () => {
  const { chat, url } = await model(() => sleep(2500, "Fine"), "openai", { retries: 0 });
  // The limit is 300 seconds, so the test puts a pool with a shorter one in its place.
  const key = Symbol.for("undici.globalDispatcher.1");
  new Headers();
  const usual = globalThis[key];
  const dispatcher = {
    dispatch: (options, handler) => usual.dispatch({ headersTimeout: 100, ...options }, handler),
  };
  globalThis[key] = dispatcher;
  onTestFinished(() => {
    globalThis[key] = usual;
  });
  const plain = fetch(url, { method: "POST", body: '{"messages":[]}', dispatcher }).catch(
    ({ cause }) => cause.code,
  );
  expect((await chat()).content).toBe("Fine");
  expect(await plain).toBe("UND_ERR_HEADERS_TIMEOUT");
});

const ANSWERS = [
  ["<think>\nHm, so.\n</think>\n\nIt is 8 kg.", "It is 8 kg."],
  ["\n<think></think>It is.", "It is."],
  ["<think>Hm, and so on", ""],
  ["Write <think>this</think> first.", "Write <think>this</think> first."],
  [" <th>Weight</th>", " <th>Weight</th>"],
  ["<", "<"],
];

test.each(ANSWERS)("of %j the answer is %j, whole or a character at a time", (text, answer) => {
  expect(withoutReasoning(text)).toBe(answer);
  const filter = new ReasoningFilter();
  expect([...text].map((piece) => filter.add(piece)).join("") + filter.end()).toBe(answer);
});

test("reasoning whose opening tag was in the prompt is left out too", () => {
  expect(withoutReasoning("Hm, so.\n</think>\n\nIt is 8 kg.")).toBe("It is 8 kg.");
});

test("a local model's reasoning reaches neither the stream nor the answer", async () => {
  const { chat } = await model(() => "<think>Let me weigh it.</think>\n8 kg");
  const pieces = [];
  expect((await chat({ onText: (piece) => pieces.push(piece) })).content).toBe("8 kg");
  expect(pieces).toEqual(["8 kg"]);
});

test.each([
  { sent: 4800, read: 2050, isOllama: true, window: 4096 },
  { sent: 4800, read: 4096, isOllama: false, window: 4096 },
  { sent: 7000, read: 3700, isOllama: true, window: 3700 },
  { sent: 4800, read: 3900, isOllama: true, window: undefined },
  { sent: 4000, read: 4096, isOllama: true, window: undefined },
  { sent: 4800, read: 100, isOllama: false, window: undefined },
  { sent: 4800, read: 0, isOllama: true, window: undefined },
])("$read tokens read of $sent show a window of $window", ({ sent, read, isOllama, window }) => {
  expect(windowIfTruncated(sent, read, isOllama)).toBe(window);
});
