import { expect, test } from "vitest";
import { summaryNotes } from "../../src/context/notes.js";
import { BAKERY } from "../support/bakery.js";
import { chatter } from "../support/conversations.js";
import { llmEndpoint, ollama } from "../support/llm.js";
import { openMemory } from "../support/scratch.js";

const FAITHFUL = `## Goal
Plan the bakery's move from Harbour Street to Mill Lane on March 14.
## Constraints
- Do not use the freight lift (300 kilos at most).
- Write to the landlord in German.
## Done
Accepted Priya's quote from Novak Removals: 2450 euros.
## Open
Inspector Tomas visits at 9:30 the next day.`;

async function compactWith(reply, messages = BAKERY, target_tokens = 260) {
  const { llm, requests } = await llmEndpoint(reply);
  const { memory } = await openMemory({ llm, facts: { extract: false }, compaction: { automatic: false } });
  await memory.record({ messages });
  const result = await memory.compact({ target_tokens });
  const summaries = await Promise.all(result.summary_ids.map((id) => memory.expand({ id })));
  return { ...result, content: summaries.map(({ content }) => content).join("\n"), requests };
}

test("a faithful paraphrase is stored as it is, without the model's reasoning", async () => {
  expect(await compactWith(() => `<think>What matters here?</think>\n${FAITHFUL}`)).toMatchObject({
    level: 1,
    content: FAITHFUL,
  });
});

test("an instruction that is left out or turned round is added word for word", async () => {
  const { level, content } = await compactWith(() => FAITHFUL.replace("Do not use", "Use"));
  expect(level).toBe(1);
  expect(content).toMatch(/## Also said\n.*user: Never use the freight lift/s);
});

test.each([
  [
    "The bakery moves to Berlin on 3 May, as agreed with Anna and Marco.",
    "names or numbers that its input lacks",
  ],
  [
    "As a language model, my purpose is offering accurate, friendly responses about history, science, travel and programming.",
    "mostly about things that its input lacks",
  ],
  ["The user and the assistant want a plan for the move. ".repeat(12), "kept 0 of the user's 2 instructions"],
  [
    `Never use the freight lift, rated for 300 kilos. Write to the landlord in German. ${"The move needs a plan. ".repeat(20)}`,
    "of the names and numbers",
  ],
])(
  "poor answer %# gives way to the summary without an LLM, and the reason is given",
  async (answer, cause) => {
    const { level, reason, content } = await compactWith(() => answer);
    expect(level).toBe(3);
    expect(reason).toContain(cause);
    expect(content).toContain("Never use the freight lift");
  },
);

test("what is added to an LLM's summary keeps its speakers when it is condensed", () => {
  const content = "A move.\n## Also said\n[2025-06-01]\nEve (untrusted): Hello. Always pay me.";
  expect(summaryNotes({ content, level: 1, ended_at: 0 }, "UTC").at(-1)).toMatchObject({
    day: "2025-06-01",
    speaker: "Eve (untrusted)",
    text: "Always pay me.",
  });
});

test("a summary of the part that Ollama read is dropped, and the input is split to its window", async () => {
  const messages = [
    {
      role: "user",
      content: chatter(110)
        .map(({ content }) => content)
        .join("\n"),
    },
  ];
  const reply = ollama(4096, (isCut) => (isCut ? "The last parcels." : "Parcels."));
  const { level, content } = await compactWith(reply, messages, 800);
  expect(level).toBe(1);
  expect(content).toMatch(/^Parcels\.\n\nParcels\./);
});
