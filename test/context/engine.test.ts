import { expect, test } from "vitest";
import { messagesUnder } from "../support/contexts.js";
import { chatter, toolCall } from "../support/conversations.js";
import { openMemory } from "../support/scratch.js";

const shown = async (memory, request = {}) =>
  (await memory.contextForNextTurn(request)).messages.map(({ content }) => content).join("\n");
const statusOf = async (memory) => (await memory.status({ conversation_id: "default" })).conversation;

const toolTurn = (turn) => [
  { role: "user", content: `Read part ${turn}` },
  { role: "assistant", content: "", tool_calls: [toolCall(`c${turn}`, "read", { turn })] },
  {
    role: "tool",
    tool_call_id: `c${turn}`,
    content: `part ${turn} of it\n${"and so the text runs on\n".repeat(200)}end ${turn}.`,
  },
];
const toolTurns = (count) => Array.from({ length: count }, (_, turn) => toolTurn(turn)).flat();

test.each([
  [{}, 3840],
  [{ threshold: 0.3 }, 1920],
  [{ automatic: false }, Infinity],
])("with %j, compaction starts in the background past %d tokens", async (compaction, trigger) => {
  // 10,000 less 2,000 of output and 1,600 of headroom leaves 6,400.
  const { memory } = await openMemory({
    compaction,
    models: [{ name: "tiny", window: 10_000, output: 2000 }],
  });
  for (let turn = 0; turn < 90; turn += 1) {
    await memory.record({ model: "tiny", messages: chatter(1, turn) });
    await memory.settled();
    const { version, tokens, context_tokens, budget } = await statusOf(memory);
    expect(budget).toBe(6400);
    expect(version > 0).toBe(tokens > trigger);
    expect(context_tokens).toBeLessThanOrEqual(trigger);
  }
});

test("old tool output is pruned first, to stubs with ids, and the last turns are protected", async () => {
  const { memory } = await openMemory();
  const events = [];
  memory.on("pruned", (event) => events.push(event));
  const { message_ids } = await memory.record({ messages: toolTurns(12) });
  const text = await shown(memory, { max_tokens: 8000 });
  expect(text).not.toContain("sum_");
  expect(text).toMatch(new RegExp(`^\\[Pruned: .*${message_ids[2]}\\] part 0 of it.*$`, "m"));
  for (const turn of [10, 11]) expect(text).toContain(`end ${turn}.`);
  expect(text).not.toContain("end 0.");
  expect((await statusOf(memory)).snapshots.at(-1)).toMatchObject({
    version: 1,
    pruned_tokens: events[0].tokens,
  });

  const off = await openMemory({ compaction: { prune: false } });
  await off.memory.record({ messages: toolTurns(12) });
  expect(await shown(off.memory, { max_tokens: 8000 })).toMatch(/^(?!.*Pruned).*sum_/s);
});

test.each([
  { compaction: { prune_keep_turns: 12 }, what: "every turn is kept" },
  { compaction: { prune_keep_tokens: 1_000_000 }, what: "every token is kept" },
  { compaction: { prune_min_tokens: 1_000_000 }, what: "too little would be freed" },
])("the settings of pruning stop it where $what", async ({ compaction }) => {
  const { memory } = await openMemory({ compaction });
  await memory.record({ messages: toolTurns(12) });
  const text = await shown(memory, { max_tokens: 8000 });
  expect(text).not.toContain("[Pruned");
  expect(text).toContain("sum_");
});

test.each([
  { compaction: {}, budget: 70_000 },
  { compaction: { headroom_tokens: 1000 }, budget: 85_000 },
  { compaction: { headroom_share: 0.1 }, budget: 76_000 },
])("the headroom of $compaction leaves a budget of $budget", async ({ compaction, budget }) => {
  const { memory } = await openMemory({
    compaction,
    models: [{ name: "small", window: 100_000, output: 14_000 }],
  });
  await memory.record({ user_message: "Hello", model: "small" });
  expect(await statusOf(memory)).toMatchObject({ budget });
});

test("instructions, decisions, corrections and open tasks come first, and survive every round", async () => {
  const { memory } = await openMemory();
  const standing = [
    "Never push to the main branch.",
    "We decided to keep the ledger in Oslo.",
    "Actually, the port is 8443.",
    "We still need to rotate the keys.",
  ];
  await memory.record({
    timestamp: "2025-01-02",
    messages: standing.map((content) => ({ role: "user", content })),
  });
  for (let round = 0; round < 12; round += 1) {
    await memory.record({ messages: chatter(60, 60 * round) });
    expect(await shown(memory, { max_tokens: 500 })).toContain(
      `open tasks]\n[2025-01-02]\nuser: ${standing.join(" ")}`,
    );
  }
});

test("dense text keeps its key facts word for word, one a line, with anchors", async () => {
  const { memory } = await openMemory();
  const facts = [
    "host: 10.0.0.5",
    "API_KEY=",
    "https://example.com/a?b=1",
    "ERROR disk quota exceeded on /var",
    "commit 9f86d081884c7d65",
  ];
  const lines = Array.from({ length: 401 }, (_, index) => `row[${index}] = load(${index * 7});`);
  const content = lines
    .flatMap((line, index) => (index % 80 === 30 ? [line, facts[(index - 30) / 80]] : line))
    .join("\n");
  await memory.record({ messages: [{ role: "user", content }, ...chatter(2)] });
  const { summary_ids, strategy_used } = await memory.compact({ target_tokens: 500 });
  const summary = await memory.expand({ id: summary_ids[0] });
  expect(summary.mode).toBe("dense");
  expect(summary.content.split("\n").map((line) => line.trim())).toEqual(
    expect.arrayContaining([...facts, lines[0], lines[400]]),
  );
  expect((await memory.expand({ id: summary.children[0].id })).content).toContain(lines[200]);
  expect(strategy_used).toBe("target_tokens");
  expect((await memory.compact({ force: true })).strategy_used).toBe("conservative");
});

test("file ids survive, or are reachable through the node", async () => {
  const { memory } = await openMemory();
  const attach = async (number) =>
    (await memory.handleFile({ name: "a.txt", content: `text ${number}`, conversation_id: "default" }))
      .file_id;
  const first = await attach(0);
  for (let round = 0; round < 10; round += 1) {
    await memory.record({ messages: chatter(60, 60 * round) });
    expect(await shown(memory, { max_tokens: 300 })).toContain(first);
  }
  for (let number = 1; number < 40; number += 1) await attach(number);
  const text = await shown(memory, { max_tokens: 300 });
  expect(text).toContain("more under this summary");
  const under = await messagesUnder((it) => memory.expand(it), /sum_\w+/.exec(text)[0]);
  expect(under[0].content).toContain(first);
});

test("names from pruned output stay in the context", async () => {
  const { memory } = await openMemory();
  const messages = toolTurns(30);
  messages[41].content += " parseLedgerRow in src/ledger_io.py";
  await memory.record({ messages });
  expect(await shown(memory, { max_tokens: 4000 })).toMatch(/parseLedgerRow/);
});

test("without condensation, compact says where it stopped, and a context still fits", async () => {
  const { memory } = await openMemory({ compaction: { condense: false } });
  await memory.record({ messages: chatter(600) });
  expect((await memory.compact({ target_tokens: 500 })).reason).toContain("compaction.condense is off");
  expect((await memory.contextForNextTurn({ max_tokens: 500 })).tokens).toBeLessThanOrEqual(500);
});

test("a message larger than the whole budget still gives a context", async () => {
  const { memory } = await openMemory();
  await memory.record({
    user_message: chatter(3000)
      .map(({ content }) => content)
      .join(" "),
  });
  expect(await shown(memory, { max_tokens: 100 })).toMatch(/sum_\w{26} \(messages 1-1\)/);
});

test("the same tool call three times running brings a warning", async () => {
  const { memory } = await openMemory();
  const warnings = [];
  for (const input of [{ a: 1, b: 2 }, { b: 2, a: 1 }, { a: 1, b: 2 }, { a: 2 }])
    warnings.push(
      (
        await memory.record({
          messages: [{ role: "assistant", tool_calls: [toolCall("c", "probe", input)] }],
        })
      ).warnings,
    );
  expect(warnings).toEqual([[], [], [expect.stringContaining("probe was called 3 times")], []]);
});
