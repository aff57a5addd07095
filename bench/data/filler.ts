import { sentences } from "../../src/text/sentences.js";
import type { BenchConversation, BenchMessage } from "./types.js";

const PER_CONVERSATION = 500;
const START = Date.UTC(2022, 0);
const SPAN = Date.UTC(2025, 0) - START;

/** Numbers from 0 up to 1 that are the same in every run. */
export function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
}

/** Conversations without end, each message three sentences drawn from the given ones. */
export function* filler(
  sources: readonly BenchConversation[],
  seed = 1,
): Generator<BenchConversation, never> {
  const pool = sources.flatMap(({ messages }) => messages.flatMap(({ content }) => sentences(content)));
  const random = seeded(seed);
  const draw = (): string => pool[Math.floor(random() * pool.length)] ?? "";
  for (let number = 0; ; number += 1) {
    const start = START + Math.floor(random() * SPAN);
    const messages = Array.from(
      { length: PER_CONVERSATION },
      (_, index): BenchMessage => ({
        source: "",
        role: index % 2 === 0 ? "user" : "assistant",
        content: `${draw()} ${draw()} ${draw()}`,
        timestamp: new Date(start + index * 30_000).toISOString(),
      }),
    );
    yield { id: `filler-${number}`, messages, questions: [] };
  }
}
