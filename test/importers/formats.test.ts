import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { chunks } from "../../src/core/lists.js";
import { ObjectScanner } from "../../src/importers/raw-records.js";
import { ran, request } from "../support/coding.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { claudeLog, claudeTranscript, codexLog, jsonLines, minute, said } from "../support/transcripts.js";

async function imported(content) {
  const { memory } = await openMemory();
  const report = await memory.import([write(join(scratch(), "history"), content)]);
  expect(report.failures, "failures").toEqual([]);
  expect(report.files[0].problems, "problems").toEqual([]);
  const { sessions } = await memory.sessions();
  return {
    memory,
    format: report.files[0].format,
    sessions,
    lines: await said(memory, sessions[0].conversation_id),
  };
}

test("Claude Code: a reply's lines are one message, and what the client injected stays out", async () => {
  const { user, reply } = claudeLog();
  const { format, lines, sessions } = await imported(
    jsonLines([
      user("Caveat", { isMeta: true }),
      user([
        { type: "text", text: "<system-reminder>Be brief</system-reminder>\nPrune the pears" },
        { type: "image", source: { type: "base64", data: "AAAA" } },
      ]),
      reply([{ type: "thinking", thinking: "hm", signature: "sig" }], "r"),
      reply([{ type: "text", text: "Looking." }], "r"),
      reply([{ type: "tool_use", id: "t1", name: "Bash", input: { command: "ls" } }], "r"),
      user([{ type: "tool_result", tool_use_id: "t1", content: "pears.txt" }]),
      user("This session is being continued", { isCompactSummary: true }),
      { type: "custom-title", sessionId: "s1", customTitle: "Pears" },
    ]),
  );
  expect(format).toBe("claude-code");
  expect(lines).toEqual([
    "user: Prune the pears\n[image]",
    'assistant: Looking.<Bash {"command":"ls"}>',
    "tool: pears.txt",
  ]);
  expect(sessions).toMatchObject([{ title: "Pears", project: "/code/orchard", started_at: minute(2) }]);
});

test("Claude Code: a prompt that was taken back stays out, and a subagent has its parent", async () => {
  const { user, reply } = claudeLog();
  const { memory } = await imported(
    jsonLines([
      user("Plant"),
      reply("Which?"),
      user("Plums"),
      reply("Plums it is"),
      user("Quinces", { parentUuid: "s1-2" }),
      user("Count the rows", { isSidechain: true, agentId: "a" }),
    ]),
  );
  expect(await said(memory, "s1")).toEqual(["user: Plant", "assistant: Which?", "user: Quinces"]);
  expect((await memory.sessions({ parent_conversation_id: "s1" })).sessions).toMatchObject([
    { title: "Count the rows" },
  ]);
});

test("Codex: one layer is read, without the injected context", async () => {
  const log = codexLog("x1", [
    "<environment_context>\nzsh\n</environment_context>",
    "Ready",
    "Water the figs",
  ]);
  const echo = {
    timestamp: minute(3),
    type: "event_msg",
    payload: { type: "user_message", message: "Water the figs" },
  };
  expect(await imported(jsonLines([...log, echo]))).toMatchObject({
    format: "codex",
    lines: ["assistant: Ready", "user: Water the figs"],
  });
});

test("Gemini CLI: a repeated id replaces its message, and a rewind takes messages back", async () => {
  const message = (id, type, content) => ({ id, type, content, timestamp: minute(1) });
  const log = [
    { sessionId: "g1", projectHash: "abc", startTime: minute(0) },
    message("1", "user", [{ text: "Graft the apples" }]),
    message("2", "gemini", "Start"),
    message("2", "gemini", "Started and done"),
    message("3", "user", "Fell them"),
    { $rewindTo: "3" },
  ];
  expect(await imported(jsonLines(log))).toMatchObject({
    format: "gemini",
    lines: ["user: Graft the apples", "assistant: Started and done"],
  });
});

test("pi: the branch that was left stays out", async () => {
  const entry = (id, parentId, role, text) => ({
    type: "message",
    id,
    parentId,
    timestamp: minute(Number(id)),
    message: { role, content: [{ type: "text", text }] },
  });
  const log = [
    { type: "session", id: "p1", cwd: "/code/orchard" },
    entry("1", null, "user", "Mulch?"),
    entry("2", "1", "assistant", "Straw"),
    entry("3", "1", "assistant", "Bark"),
  ];
  expect(await imported(jsonLines(log))).toMatchObject({
    format: "pi",
    lines: ["user: Mulch?", "assistant: Bark"],
  });
});

test("ChatGPT: the current branch is read, without citation marks", async () => {
  const node = (parent, role, text) => ({
    parent,
    message: {
      author: { role },
      create_time: 1_700_000_000.5,
      content: { content_type: "text", parts: [text] },
    },
  });
  const mapping = {
    root: { message: null },
    a: node("root", "user", "Frost?"),
    b: node("a", "assistant", "No"),
    c: node("a", "assistant", "In May【3†source】"),
  };
  expect(
    await imported(JSON.stringify([{ id: "c1", title: "Frost", current_node: "c", mapping }], null, 2)),
  ).toMatchObject({
    format: "chatgpt",
    lines: ["user: Frost?", "assistant: In May"],
    sessions: [{ title: "Frost", started_at: "2023-11-14T22:13:20.500Z" }],
  });
});

test("Claude.ai: text and content are not doubled, and attachments are kept", async () => {
  const chat_messages = [
    {
      uuid: "1",
      sender: "human",
      text: "See this",
      attachments: [{ file_name: "soil.txt", extracted_content: "pH 6" }],
    },
    { uuid: "2", sender: "assistant", text: "Acid", content: [{ type: "text", text: "Acid" }] },
  ];
  expect(await imported(JSON.stringify([{ uuid: "d1", name: "Soil", chat_messages }]))).toMatchObject({
    format: "claude-ai",
    lines: ["user: See this\n\n[Attached file soil.txt]\npH 6", "assistant: Acid"],
  });
});

const CHAT = [
  { role: "user", content: "Weigh" },
  {
    role: "assistant",
    content: null,
    tool_calls: [{ id: "1", function: { name: "scale", arguments: "{oops" } }],
  },
  { role: "tool", tool_call_id: "1", content: "4 kg" },
];

test.each([JSON.stringify(CHAT), jsonLines(CHAT), JSON.stringify({ traj: CHAT }, null, 1)])(
  "OpenAI messages in layout %#",
  async (content) => {
    expect(await imported(content)).toMatchObject({
      format: "openai",
      lines: ["user: Weigh", "assistant: <scale {oops>", "tool: 4 kg"],
    });
  },
);

test("a document's objects are found whatever their strings hold, and wherever its bytes are split", () => {
  const text = fc.string({ unit: fc.constantFrom(...'"\\{}[]a\n') });
  const property = fc.property(
    fc.array(fc.record({ text })),
    fc.integer({ min: 1, max: 9 }),
    (records, size) => {
      const scanner = new ObjectScanner();
      const found = chunks([...Buffer.from(JSON.stringify(records))], size).flatMap((it) =>
        scanner.push(Buffer.from(it)),
      );
      expect(found.map(({ bytes }) => JSON.parse(bytes))).toEqual(records);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a result that Claude Code logged before its call is stored after it", async () => {
  const { memory } = await openMemory();
  const [asked, call, result] = claudeTranscript("s1", [request("List it"), ...ran("ls", "a.go")]);
  await memory.import([write(join(scratch(), "s1.jsonl"), jsonLines([asked, result, call]))]);
  expect(await said(memory, "s1")).toEqual([
    "user: List it",
    'assistant: <Bash {"command":"ls"}>',
    "tool: a.go",
  ]);
});
