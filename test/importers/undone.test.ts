import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { AGENT_LOGS, ClaudeCodeLog, CodexLog } from "../support/agent-logs.js";
import { exportedRecords, importRecords, liveCapture, requestsIn } from "../support/importing.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { jsonLines, minute, said } from "../support/transcripts.js";

/** The felling is captured, read for facts and compacted before the user undoes it. */
async function capturedThenUndone(Log) {
  const { memory } = await openMemory();
  const log = new Log();
  const capture = liveCapture(memory, log);
  log.turn("My name is Quince. Plan the orchard.", "Planned.", 1);
  log.turn("My name is Medlar. Fell the walnut.", "The walnut is felled.", 2);
  await capture();
  await memory.facts();
  await memory.compact({ conversation_id: "s1" });
  const [hit] = (await memory.search({ query: "felled" })).results;
  log.undo(1);
  log.turn("Water the figs instead.", "Watered.");
  await capture();
  return { memory, hit };
}

describe.each(AGENT_LOGS)("a turn that is undone in %s after it was captured", (_, Log) => {
  test("is in no context, digest, briefing or fact", async () => {
    const { memory } = await capturedThenUndone(Log);
    const shown = {
      context: await memory.contextForNextTurn({ conversation_id: "s1", query: "walnut" }),
      digest: await memory.handoff({}),
      briefing: await memory.briefing(),
      sessions: await memory.sessions(),
      facts: await memory.facts(),
    };
    for (const [name, result] of Object.entries(shown)) {
      expect(JSON.stringify(result), name).toMatch(/Quince|figs/);
      expect(JSON.stringify(result), name).not.toMatch(/walnut|Medlar/);
    }
    expect(await memory.promptMatches("walnut felled", "other")).toBeUndefined();
    expect(await memory.verify()).toMatchObject({ problems: [] });
  });

  test("is still found under its id, with a title that says so", async () => {
    const { memory, hit } = await capturedThenUndone(Log);
    const [found] = (await memory.search({ query: "felled" })).results;
    expect(found).toMatchObject({ id: hit.id, conversation_id: "s1/undone" });
    expect(found.title).toMatch(/^Undone by the user: /);
  });
});

test("forgetting a conversation forgets its undone turns", async () => {
  const { memory } = await capturedThenUndone(CodexLog);
  await memory.forget({ conversation_id: "s1" });
  expect(JSON.stringify(await exportedRecords(memory))).not.toContain("walnut");
});

test("a turn from a second terminal stands again once that terminal goes on", async () => {
  const { memory } = await openMemory();
  const log = new ClaudeCodeLog();
  const capture = liveCapture(memory, log);
  log.turn("Begin", "Begun");
  log.turn("Left one", "Done");
  const left = log.tip;
  log.undo(1);
  log.turn("Right one", "Done");
  await capture();
  expect(await requestsIn(memory, "s1")).toEqual(["Begin", "Right one"]);

  log.tip = left;
  log.turn("Left two", "Done");
  await capture();
  expect(await requestsIn(memory, "s1")).toEqual(["Begin", "Left one", "Right one", "Left two"]);
  expect((await memory.status()).counts.conversations).toBe(1);
});

test("a command typed in a stale terminal undoes nothing", async () => {
  const log = new ClaudeCodeLog();
  log.turn("Begin", "Begun");
  log.turn("Graft", "Grafted");
  log.undo(1);
  log.user("<command-name>/exit</command-name>");
  expect(await requestsIn(await importRecords(log.records), "s1")).toEqual(["Begin", "Graft"]);
});

test("a compaction, which starts a new chain of parents, undoes nothing", async () => {
  const log = new ClaudeCodeLog();
  log.turn("Begin", "Begun");
  log.line({ type: "system", subtype: "compact_boundary", parentUuid: null, logicalParentUuid: "absent" });
  log.turn("Graft", "Grafted");
  expect(await requestsIn(await importRecords(log.records), "s1")).toEqual(["Begin", "Graft"]);
});

test("an older copy of a transcript does not bring an undone turn back", async () => {
  const log = new ClaudeCodeLog();
  log.turn("Begin", "Begun");
  log.turn("Fell it", "Felled");
  const older = write(join(scratch(), "copy.jsonl"), jsonLines(log.records));
  log.undo(1);
  log.turn("Keep it", "Kept");
  const memory = await importRecords(log.records);
  await memory.import([older]);
  expect(await requestsIn(memory, "s1")).toEqual(["Begin", "Keep it"]);
});

test("a reply that was forgotten unfinished does not come back when it goes on", async () => {
  const { memory } = await openMemory();
  const log = new ClaudeCodeLog();
  const capture = liveCapture(memory, log);
  log.user("Look");
  log.assistant("r", { type: "text", text: "The code is zucchini." });
  await capture();
  await memory.forget({ id: (await memory.search({ query: "zucchini", context: 0 })).results[0].id });
  for (const text of ["Second part.", "Third part."]) {
    log.assistant("r", { type: "text", text });
    await capture();
  }
  expect(await said(memory, "s1")).toEqual([
    "user: Look",
    "assistant: Second part.",
    "assistant: Third part.",
  ]);
});

test("a ChatGPT answer that is regenerated after it was imported leaves the chat", async () => {
  const node = (parent, role, text, time) => ({
    parent,
    message: { author: { role }, create_time: Date.parse(minute(time)) / 1000, content: { parts: [text] } },
  });
  const first = { a: node(null, "user", "Frost?", 1), b: node("a", "assistant", "Never", 2) };
  const later = { ...first, c: node("a", "assistant", "Seldom", 3), d: node("a", "assistant", "In May", 4) };
  const memory = await importRecords([{ id: "c1", current_node: "b", mapping: first }]);
  await memory.import([
    write(join(scratch(), "later.json"), jsonLines([{ id: "c1", current_node: "d", mapping: later }])),
  ]);
  expect(await said(memory, "c1")).toEqual(["user: Frost?", "assistant: In May"]);
  expect(await said(memory, "c1/undone")).toEqual(["assistant: Never"]);
});
