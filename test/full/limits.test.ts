import { once } from "node:events";
import { truncateSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import Database from "better-sqlite3";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { llmEndpoint } from "../support/llm.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, startHttp } from "../support/server.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

// The rows of docs/limits.md, each just past its limit. Those that are settings are tested with their features.

const MB = 2 ** 20;
const text = (length) =>
  "word "
    .repeat(length / 5 + 1)
    .slice(0, length - 1)
    .concat("x");
const said = (count) => Array.from({ length: count }, () => ({ role: "user", content: "x" }));

test.each([
  ["a message's bytes", 8 * MB, "record_turn", (size) => ({ user_message: text(size) })],
  ["a turn's messages", 10_000, "record_turn", (size) => ({ messages: said(size) })],
  ["a label", 500, "record_turn", (size) => ({ user_message: "x", conversation_id: text(size) })],
  ["a usage object", 4000, "record_turn", (size) => ({ user_message: "x", usage: { a: text(size - 8) } })],
  ["a fact", 4000, "remember", (size) => ({ content: text(size) })],
  ["working memory", 8000, "remember", (size) => ({ content: text(size), kind: "working_memory" })],
  ["a query", 20_000, "archive_search", (size) => ({ query: text(size) })],
  ["hits", 50, "archive_search", (limit) => ({ query: "x", limit })],
  ["surroundings", 50, "archive_search", (context) => ({ query: "x", context })],
  ["sessions", 1000, "archive_sessions", (limit) => ({ limit })],
  ["the largest result", 200_000, "archive_search", (max_tokens) => ({ query: "x", max_tokens })],
  ["the smallest result", -200, "archive_search", (size) => ({ query: "x", max_tokens: -size })],
  ["the smallest context", -100, "context_for_next_turn", (size) => ({ max_tokens: -size })],
])("%s: %d passes, and one more is refused by name", async (_, limit, tool, make) => {
  const { call, fail } = await connect();
  const { code, message } = await fail(tool, make(limit + 1));
  expect(code).toMatch(/too_large|invalid_argument/);
  expect(message).toContain(limit === 8 * MB ? "8 MB" : String(Math.abs(limit)));
  expect((await call("status")).counts).toMatchObject({ messages: 0, facts: 0 });
  await call(tool, make(limit));
});

test("a file over 256 MB and a map over 10,000 items are refused", async () => {
  const root = scratch();
  const { llm, requests } = await llmEndpoint(() => "ok");
  const { fail } = await connect({ home: newHome({ llm, files: { roots: [root] } }) });
  const path = write(join(root, "huge.txt"), "");
  truncateSync(path, 256 * MB + 1);
  expect((await fail("handle_file", { path })).message).toContain("256 MB");
  expect(
    (await fail("llm_map", { prompt_template: "{{ item }}", items: Array(10_001).fill("x") })).message,
  ).toContain("10000");
  expect(requests).toEqual([]);
});

/** A zip that is 40 MB as it lies, and whose entries claim to unpack to `bytes` in all. */
function claiming(name, bytes) {
  const names = [name, `a/${name}`, `b/${name}`, `c/${name}`];
  const zip = Buffer.from(
    zipSync({
      ...Object.fromEntries(names.map((it) => [it, Buffer.from("[]")])),
      "fill.png": [new Uint8Array(40 * MB), { level: 0 }],
    }),
  );
  let entry = -1;
  for (const _ of names) {
    entry = zip.indexOf("504b0102", entry + 1, "hex");
    zip.writeUInt32LE(Math.ceil(bytes / names.length), entry + 24);
  }
  return zip;
}

test("a document that unpacks past 512 MB, and an import past 8 GB, are refused", async () => {
  const document = write(join(scratch(), "a.docx"), claiming("word/document.xml", 512 * MB + 1));
  expect((await cli(newHome(), "summarize", document)).stderr).toContain("The limit is 512 MB");
  const history = write(join(scratch(), "a.zip"), claiming("conversations.json", 8192 * MB + 1));
  expect((await cli(newHome(), "import", history)).stderr).toContain("The limit is 8192 MB");
});

test("an imported record over 128 MB is reported by its line, and the rest goes in", async () => {
  const log = claudeLog();
  const lines = [
    jsonLines([log.user("Before")]),
    `{"a":"${"x".repeat(128 * MB - 7)}"}\n`,
    jsonLines([log.user("After")]),
  ];
  const { stdout } = await cli(
    newHome(),
    "import",
    write(join(scratch(), "a.jsonl"), lines.join("")),
    "--json",
  );
  expect(JSON.parse(stdout).messages).toBe(2);
  expect(JSON.stringify(JSON.parse(stdout).files[0].problems)).toMatch(/2.*128 MB/);
});

test("a request over 64 MB is refused over HTTP, and ends the connection on stdio", async () => {
  const { url } = await startHttp(newHome(), "--no-auth");
  const headers = { "content-type": "application/json", "content-length": 64 * MB + 1 };
  const [response] = await once(
    request(url, { method: "POST", headers })
      .on("error", () => {})
      .end("{"),
    "response",
  );
  expect(response.statusCode).toBe(413);
  const { client, log } = await connect();
  await expect(
    client.callTool({ name: "record_turn", arguments: { user_message: text(64 * MB) } }),
  ).rejects.toThrow();
  expect(log()).toContain(String(64 * MB));
});

test("a write gives up on a lock that another process holds past 10 seconds, and can be sent again", async () => {
  const { call, fail, home } = await connect();
  await call("status");
  const other = new Database(join(home, "archive.db")).exec("begin immediate");
  expect(await fail("record_turn", { user_message: "x" })).toMatchObject({
    code: "archive_busy",
    retryable: true,
  });
  other.close();
  expect((await call("record_turn", { user_message: "x" })).message_ids).toHaveLength(1);
});
