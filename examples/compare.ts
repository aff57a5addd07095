// The full history, a sliding window and Carryover, on one long conversation. It needs no LLM.
import { Memory } from "carryover-mcp";

await using memory = await Memory.open();
const chat = memory.conversation();
const filler = Array.from(
  { length: 600 },
  (_, row) => `Row ${row} of the orchard was pruned, and gave ${row % 37} crates.`,
);
const texts = ["The cellar key hangs behind the cider press.", ...filler];
await chat.record({
  messages: texts.map((content, index) => ({ role: index % 2 ? "assistant" : "user", content })),
});

const full = await chat.contextForNextTurn({ max_tokens: 100_000 });
const share = 1000 / full.tokens;
const ours = await chat.contextForNextTurn({ max_tokens: 1000, query: "Where is the cellar key?" });
const row = (tokens: number, messages: { content: string }[]) => ({
  tokens,
  "has the key": messages.some(({ content }) => content.includes("cider press")),
});
console.table({
  "full history": row(full.tokens, full.messages),
  "sliding window": row(1000, full.messages.slice(-Math.floor(share * texts.length))),
  Carryover: row(ours.tokens, ours.messages),
});
