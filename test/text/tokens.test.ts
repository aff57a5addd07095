import { readFileSync } from "node:fs";
import fc from "fast-check";
import { getEncoding } from "js-tiktoken";
import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";

const reference = getEncoding("o200k_base");
const exact = (text) => reference.encode(text, [], []).length;

test("short texts count exactly as the reference encoder counts them", () => {
  const text = fc.oneof(
    fc.lorem({ mode: "sentences" }),
    fc.string({ unit: "binary", maxLength: 20 }),
    fc.json({ maxDepth: 2 }),
  );
  fc.assert(
    fc.property(text, (it) => countTokens(it) === exact(it)),
    { numRuns: 500, seed: 1 },
  );
});

test.each([
  ["source code", readFileSync("src/archive/record.ts", "utf8")],
  ["Chinese without a pause", "我们明天在北京见面讨论新的计划".repeat(20)],
  ["one long word", "x".repeat(1000)],
  ["a special token", "<|endoftext|>"],
])("%s never counts low, and not far too high", (_, text) => {
  expect(countTokens(text)).toBeGreaterThanOrEqual(exact(text));
  expect(countTokens(text)).toBeLessThanOrEqual(exact(text) * 1.15);
});
