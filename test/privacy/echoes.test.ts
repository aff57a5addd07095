// What an agent's transcript holds of Carryover's own calls and results.
import { join } from "node:path";
import { expect, test } from "vitest";
import { Store } from "../../src/store/store.js";
import { filesHolding } from "../support/bytes.js";
import { toolCall } from "../support/conversations.js";
import { openMemory, scratch, withStore, write } from "../support/scratch.js";
import { claudeTranscript, jsonLines, said } from "../support/transcripts.js";

const WORD = "harpsichord";
const SECRET = `The surprise present is a ${WORD}.\nTell nobody about it.`;

const used = (id, name, input, result) => [
  { role: "assistant", content: "", tool_calls: [toolCall(id, name, input)] },
  { role: "tool", tool_call_id: id, content: typeof result === "string" ? result : JSON.stringify(result) },
];
const own = (id, name, input, result) => used(id, `mcp__carryover__${name}`, input, result);

async function withSecret() {
  const opened = await openMemory();
  const { message_ids } = await opened.memory.record({ conversation_id: "gift", user_message: SECRET });
  await opened.memory.record({ conversation_id: "pears", user_message: "The pears ripen in October." });
  await opened.memory.settled();
  return { ...opened, id: message_ids[0] };
}

const ECHOES = {
  "a search, as JSON": async (memory) =>
    own("1", "archive_search", { query: WORD }, await memory.search({ query: WORD })),
  "a search, as text": async (memory) =>
    own("1", "archive_search", {}, await memory.searchAsText({ query: WORD })),
  "a context": async (memory) =>
    own("1", "context_for_next_turn", {}, await memory.contextForNextTurn({ conversation_id: "gift" })),
  "a listing": async (memory) => own("1", "archive_sessions", {}, await memory.sessions()),
  "a recorded turn": async () => own("1", "record_turn", { user_message: SECRET }, "{}"),
  "a briefing": async (memory) => [{ role: "system", content: await memory.briefing() }],
  "a digest in a shell": async (memory) =>
    used(
      "1",
      "Bash",
      { command: "carryover handoff gift | head" },
      JSON.stringify(await memory.handoff({ id: "gift" })),
    ),
};

test.each(Object.keys(ECHOES))("forgetting reaches %s, and spares other results", async (name) => {
  const { memory, home, id } = await withSecret();
  await memory.record({ conversation_id: "gift", assistant_response: "I will not." });
  const echo = await ECHOES[name](memory);
  expect(JSON.stringify(echo)).toContain(WORD);
  const unrelated = own("2", "archive_search", { query: "pears" }, await memory.search({ query: "pears" }));
  await memory.record({ conversation_id: "agent", messages: [...echo, ...unrelated] });
  await memory.forget({ id });
  expect(filesHolding(home, WORD)).toEqual([]);
  expect((await said(memory, "agent")).at(-1)).toContain("ripen in October");
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test("a message that also calls other tools loses only the arguments of its call to Carryover", async () => {
  const { memory, home } = await openMemory();
  const { id } = await memory.remember({ content: SECRET });
  const tool_calls = [
    toolCall("1", "mcp__carryover__remember", { content: SECRET }),
    toolCall("2", "Bash", { command: "make quince" }),
  ];
  await memory.record({
    messages: [
      { role: "assistant", content: "Two things at once.", tool_calls },
      { role: "tool", tool_call_id: "1", content: JSON.stringify({ id }) },
      { role: "tool", tool_call_id: "2", content: "Built." },
    ],
  });
  await memory.forget({ id });
  expect(filesHolding(home, WORD)).toEqual([]);
  expect((await memory.search({ query: "make quince" })).results[0].content).toContain("make quince");
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test.each(["imported", "recorded"])(
  "the search that led to the forgetting is %s only afterwards, without its text",
  async (door) => {
    const { memory, home, id, time } = await withSecret();
    const start = time.now;
    const messages = [
      { role: "user", content: "Forget what I said about the present." },
      ...own("1", "archive_search", { query: WORD }, await memory.search({ query: WORD })),
    ];
    time.now += 2500;
    messages.push(...own("2", "forget", { id }, await memory.forget({ id })));
    messages.push(...own("3", "archive_search", { query: "pears" }, await memory.search({ query: "pears" })));
    time.now += 9000;
    if (door === "recorded") await memory.record({ conversation_id: "agent", messages });
    else
      await memory.import([
        write(join(scratch(), "a.jsonl"), jsonLines(claudeTranscript("agent", messages, { start }))),
      ]);
    const stored = await said(memory, "agent");
    expect(filesHolding(home, WORD)).toEqual([]);
    expect(stored[2]).toContain("Not stored");
    expect(stored.at(-1)).toContain("ripen in October");
  },
);

test("forgetting reaches a shell's search result that an earlier release did not mark as an echo", async () => {
  const { memory, home, id } = await withSecret();
  const messages = [
    ...used("1", "Bash", { command: "carryover search present" }, SECRET),
    ...used("2", "Bash", { command: "ls carryover" }, "README.md"),
  ];
  await memory.record({ conversation_id: "asking", messages });
  await memory.settled();
  const store = await Store.open(withStore(home, {}).store?.url ?? join(home, "archive.db"));
  await store.write(({ db }) => db.updateTable("messages").set({ echo: 0 }).execute());
  await store.backend.close();

  await memory.forget({ id });
  expect(filesHolding(home, WORD)).toEqual([]);
  expect((await said(memory, "asking")).filter((line) => line.startsWith("tool"))).toEqual([
    "tool: README.md",
  ]);
});
