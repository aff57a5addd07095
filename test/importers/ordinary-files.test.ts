import { join } from "node:path";
import { expect, test } from "vitest";
import { ClaudeCodeLog, GeminiLog } from "../support/agent-logs.js";
import { exportedRecords, importRecords } from "../support/importing.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";
import { jsonLines } from "../support/transcripts.js";

async function importText(text) {
  const { memory } = await openMemory({ timezone: "UTC" });
  const report = await memory.import([write(join(scratch(), "chat.json"), text)]);
  const messages = (await exportedRecords(memory)).filter(({ type }) => type === "message");
  return { report, messages };
}

test.each([
  [{ created_at: 1_709_632_980 }, "2024-03-05T10:03:00.000Z"],
  [{ createdAt: "2024/03/05 10:03" }, "2024-03-05T10:03:00.000Z"],
  [{ time: "25/03/2024 10:03" }, "2024-03-25T10:03:00.000Z"],
  [{ date: "3/25/2024, 1:03:09 PM" }, "2024-03-25T13:03:09.000Z"],
  [{ timestamp: "05.03.2024 10:03" }, "2024-03-05T10:03:00.000Z"],
  [{ timestamp: "March 5, 2024 at 12:03 AM" }, "2024-03-05T00:03:00.000Z"],
  [{ timestamp: "Tue, 05 Mar 2024 10:03:00 +0100" }, "2024-03-05T09:03:00.000Z"],
  [{ Timestamp: "25-Mar-2024 10:03" }, "2024-03-25T10:03:00.000Z"],
  [{ sent_at: "March 5th, 2024" }, "2024-03-05T00:00:00.000Z"],
  [{ Date: "25/03/2024", Time: "10:03:05.120" }, "2024-03-25T10:03:05.120Z"],
  [{ metadata: { created_at: "20240305T100300Z" } }, "2024-03-05T10:03:00.000Z"],
  [{ time: "Tue Mar 05 2024 10:03:00 GMT+0100 (CET)" }, "2024-03-05T09:03:00.000Z"],
  [{ time: "Tue Mar  5 10:03:00 UTC 2024" }, "2024-03-05T10:03:00.000Z"],
  [{ ts: 1_709_632_980_123_456 }, "2024-03-05T10:03:00.123Z"],
  [{ createdAt: { $date: "2024-03-05T10:03:00Z" } }, "2024-03-05T10:03:00.000Z"],
  [{ createdAt: { _seconds: 1_709_632_980 } }, "2024-03-05T10:03:00.000Z"],
])("a message with %j has the time %s", async (time, timestamp) => {
  const { messages } = await importText(JSON.stringify([{ role: "user", content: "Hi", ...time }]));
  expect(messages).toMatchObject([{ timestamp }]);
});

test("another date of the conversation tells which number is the month", async () => {
  const messages = ["05/03/2024 10:03", "25/03/2024 10:03"].map((time) => ({
    role: "user",
    content: time,
    time,
  }));
  expect((await importText(JSON.stringify({ messages }))).messages[0].timestamp).toBe(
    "2024-03-05T10:03:00.000Z",
  );
});

test.each([
  ["05/03/2024 10:03", "either number could be the month"],
  ["teatime", "cannot be read"],
  [{ year: 2024 }, "cannot be read"],
])("the time %j is reported, and its message is kept", async (timestamp, cause) => {
  const { report } = await importText(JSON.stringify([{ role: "user", content: "Hi", timestamp }]));
  expect(report.messages).toBe(1);
  expect(report.files[0].problems).toEqual([{ line: 1, problem: expect.stringContaining(cause) }]);
});

test.each([
  '[{"role": "User", "content": "a, ]"}, {"role": "AI", "content": "b"}]',
  '{"messages": [\n{"role": "user", "content": "a, ]",},\n{"role": "assistant", "content": "b"},\n]}',
  '{"role": "human", "content": "a, ]"},\n{"role": "assistant", "content": "b"},\n',
  '// Mine\n[\n{"role": "user", /* "x" */ "content": "a, ]"},\n{"role": "assistant", "content": "b"}]',
  '[{"Role": "User", "Content": "a, ]"}, {"sender": "bot", "text": "b"}]',
  '{"conversations": [{"from": "human", "value": "a, ]"}, {"from": "gpt", "value": "b"}]}',
  '{"chats": [{"messages": [{"role": "user", "content": "a, ]"}, {"role": "assistant", "content": "b"}]}]}',
])("%j is read", async (text) => {
  expect((await importText(text)).messages).toMatchObject([
    { role: "user", content: "a, ]" },
    { role: "assistant", content: "b" },
  ]);
});

test.each([
  ['[{"role": "Anna", "content": "Hi"}]', 'the role "Anna"'],
  ['[{"role": "user", "words": "Hi"}]', 'no "content"'],
  ["[{'role': 'user', 'content': 'Hi'}]", "Line 1 is not a whole JSON record"],
])("%j is refused with its cause", async (text, cause) => {
  expect((await importText(text)).report.failures[0].error).toContain(cause);
});

test("a client's elements in a logged request are not the user's", async () => {
  const result = { type: "tool_result", tool_use_id: "t", content: "pear.ts" };
  const texts = ["Prune", "<environment_details>Linux</environment_details>"];
  const content = [result, ...texts.map((text) => ({ type: "text", text }))];
  expect((await importText(JSON.stringify([{ role: "user", content }]))).messages).toMatchObject([
    { role: "tool", content: "pear.ts" },
    { role: "user", content: texts[0] },
    { role: "tool", content: texts[1] },
  ]);
});

test("a message keeps the id that it had when the one before it could not be read", async () => {
  const { memory } = await openMemory();
  const reply = { role: "assistant", content: "Pruned" };
  const path = write(join(scratch(), "chat.json"), JSON.stringify([reply]));
  await memory.import([path]);
  write(path, JSON.stringify([{ role: "human", content: "Prune" }, reply]));
  expect((await memory.import([path])).messages).toBe(1);
});

test("a new kind of bookkeeping is no problem", async () => {
  const log = new ClaudeCodeLog();
  log.turn("Prune", "Pruned");
  const memory = await importRecords([
    ...log.records,
    { type: "weather-sync", sessionId: "s1", sequence: 4 },
  ]);
  expect((await memory.status()).counts.messages).toBe(2);
});

test("the files that Gemini CLI keeps beside its chats are not reported", async () => {
  const folder = join(scratch(), ".gemini/tmp");
  const log = new GeminiLog();
  log.turn("Prune", "Pruned");
  const chat = write(join(folder, "orchard/chats/session-1.jsonl"), jsonLines(log.records));
  write(join(folder, "orchard/checkpoint-a.json"), '[{"role": "user", "parts": [{"text": "Prune"}]}]');
  const { memory } = await openMemory();
  expect((await memory.import([folder])).files).toMatchObject([{ path: chat }]);
});

test("an import says what came in, each kind of problem once, and what to try", async () => {
  const folder = scratch();
  const log = new ClaudeCodeLog();
  log.turn("Prune", "Pruned");
  const damage = '{"type":"user","mess\n{"type":"whisper","message":"psst"}\n'.repeat(3);
  for (const name of ["a.jsonl", "b.jsonl"]) write(join(folder, name), jsonLines(log.records) + damage);
  const { stdout } = await cli(newHome(), "import", folder);
  expect(stdout.replaceAll(`${folder}/`, "").trimEnd().split("\n")).toEqual([
    "claude-code: 2 files, 2 new messages",
    "a.jsonl: line 4 is not a whole JSON record (6 such lines in 2 files; --json lists them)",
    'a.jsonl: line 5 is a record of the unknown type "whisper" (6 such lines in 2 files; --json lists them)',
    "Imported 2 messages in 1 conversation. Skipped 2 repeats.",
    'Try "carryover search WORDS", "carryover projects" or "carryover ui".',
  ]);
});

test.each([{ content: null }, {}])("an OpenAI refusal with %j becomes the reply's text", async (content) => {
  const { messages } = await importText(
    JSON.stringify([
      { role: "user", content: "Open my neighbour's mail" },
      { role: "assistant", ...content, refusal: "I cannot help with that." },
    ]),
  );
  expect(messages).toMatchObject([
    { role: "user" },
    { role: "assistant", content: "I cannot help with that." },
  ]);
});

test.each([{ content: null }, { content: "Checking." }, {}])(
  "a legacy function_call with %j becomes a tool call that is linked to its result",
  async (content) => {
    const function_call = { name: "weather", arguments: '{"city":"Oslo"}' };
    const { messages } = await importText(
      JSON.stringify([
        { role: "user", content: "Is it cold in Oslo?" },
        { role: "assistant", ...content, function_call },
        { role: "function", name: "weather", content: "-3 degrees" },
      ]),
    );
    const [, reply, result] = messages;
    expect(reply.tool_calls).toMatchObject([{ function: function_call }]);
    expect(result).toMatchObject({
      role: "tool",
      content: "-3 degrees",
      tool_call_id: reply.tool_calls[0].id,
    });
  },
);
