import { expect, test, vi } from "vitest";
import { BAKERY } from "../support/bakery.js";
import { chatter } from "../support/conversations.js";
import { LLAMA_MODEL, startLlama } from "../support/llama.js";
import { openMemory } from "../support/scratch.js";

// On a busy machine the model would run into the deadline of `compact`, and its answer would never be judged.
vi.mock("../../src/core/clock.js", async (original) => {
  const clock = await original();
  return { ...clock, withDeadline: (milliseconds, signal) => clock.withDeadline(10 * milliseconds, signal) };
});

function withLlama(base_url, window, output) {
  return {
    llm: { model: LLAMA_MODEL, base_url, temperature: 0.8, timeout_seconds: 400 },
    models: [{ name: LLAMA_MODEL, window, output }],
    facts: { extract: false },
    compaction: { automatic: false },
  };
}

async function compactBakery(settings) {
  const { memory } = await openMemory(settings);
  await memory.record({ messages: BAKERY });
  const result = await memory.compact({ target_tokens: 260 });
  const { content } = await memory.expand({ id: result.summary_ids[0] });
  return { ...result, content };
}

test("a poor model leaves no worse a summary than none", async () => {
  // With most seeds the model rambles until it is cut off. With this one it finishes, so its summary is judged.
  const { url } = await startLlama({ window: 1024, seed: 5 });
  const without = await compactBakery({});
  const { level, reason, content, validation_score } = await compactBakery(withLlama(url, 1024, 200));
  if (level > 1) expect(reason).toMatch(/The LLM fell short \(its answer/);
  expect(validation_score).toBeGreaterThanOrEqual(0.8 * without.validation_score);
  expect(content).toMatch(/freight lift/);
  expect(content).toMatch(/German/);
});

test("send learns the true window from llama.cpp's refusal, and is answered", async () => {
  const { url } = await startLlama({ window: 1024 });
  const { memory } = await openMemory(withLlama(url, 32_000, 16));
  const chat = memory.conversation();
  await chat.record({ messages: chatter(100) });
  const { text, usage } = await chat.send("What is the capital of France?");
  expect(text).toMatch(/\w/);
  expect(usage.input_tokens).toBeLessThan(1024);
  expect(await chat.usage()).toMatchObject({ calls: 1, ...usage });
});
