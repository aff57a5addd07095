import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { flakyUploadTurn, reply, request } from "../support/coding.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { claudeTranscript, jsonLines, said } from "../support/transcripts.js";

/** A record that an import leaves out, and that makes it large enough to be read on a second thread. */
const BALLAST = jsonLines([{ type: "progress", data: "x".repeat(9_000_000) }]);
const KEY = `sk-ant-${"A1".repeat(20)}`;
const WORK = jsonLines(claudeTranscript("s1", [...flakyUploadTurn(), request(`The key is ${KEY}`)]));

async function imported(files) {
  const { memory } = await openMemory();
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) write(join(folder, name), content);
  return { memory, folder, report: await memory.import([folder]) };
}

test("an import on two threads stores, redacts and indexes what one on a single thread does", async () => {
  const small = await imported({ "a.jsonl": WORK });
  const large = await imported({ "a.jsonl": WORK + BALLAST });
  expect(await said(large.memory, "s1")).toEqual(await said(small.memory, "s1"));
  expect(large.report.warnings).toEqual(["Credentials were redacted and are not stored."]);
  for (const search of [
    { query: "lease expired" },
    { query: "go test", kind: "command" },
    { file: "upload.go" },
  ]) {
    const found = async ({ memory }) => (await memory.searchAsText(search)).replace(/_\w{26}/g, "");
    expect(await found(large)).toBe(await found(small));
  }
  expect(await large.memory.verify()).toEqual({ ok: true, problems: [] });
});

test("on two threads, a damaged file costs only itself, and a zip is read", async () => {
  const { report } = await imported({
    "a.jsonl": WORK + BALLAST,
    "b.gz": Buffer.from("1f8b08000000000000ff0102", "hex"),
    "c.jsonl": jsonLines([{ type: "carryover_export", version: 99, release: "9" }]),
    "d.zip": zipSync({ "log.jsonl": Buffer.from(jsonLines(claudeTranscript("s2", [request("Zipped")]))) }),
  });
  expect(report.conversations).toBe(2);
  expect(report.failures.map(({ path }) => path.slice(-4)).sort()).toEqual(["b.gz", "sonl"]);
});

test("a record too long for one message is stored whole and once, though the import is stopped inside it", async () => {
  const { memory } = await openMemory();
  const content = `first ${`${"-".repeat(999)}\n`.repeat(6000)}last`;
  const path = write(join(scratch(), "a.jsonl"), jsonLines(claudeTranscript("s1", [request(content)])));
  const stopping = new AbortController();
  const first = await memory.import([path], { signal: stopping.signal, progress: () => stopping.abort() });
  expect(first.messages).toBe(1);

  appendFileSync(path, jsonLines(claudeTranscript("s1", [reply("Read.")], { start: Date.UTC(2025, 2, 5) })));
  await memory.import([path]);
  expect(
    (
      await memory.import([
        write(join(scratch(), "copy.jsonl"), jsonLines(claudeTranscript("s1", [request(content)]))),
      ])
    ).messages,
  ).toBe(0);
  const { messages } = await memory.transcript({
    conversation_id: "s1",
    max_tokens: Number.MAX_SAFE_INTEGER,
  });
  expect(messages.map((message) => message.content).join("") === `${content}Read.`).toBe(true);
});
