import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test, vi } from "vitest";
import { chatter } from "../support/conversations.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN, run } from "../support/server.js";
import { slowTest } from "../support/suite.js";
import { claudeLog, codexLog, jsonLines, said } from "../support/transcripts.js";

const file = (content, name = "log.jsonl") => write(join(scratch(), name), content);
const { user, reply } = claudeLog();
const RECORDS = [user("Süße Birnen\u2028梨"), reply("Noted"), user("And plums")];
const CLEAN = jsonLines(RECORDS);
const SAID = ["user: Süße Birnen\u2028梨", "assistant: Noted", "user: And plums"];

test.each(
  Object.entries({
    "a byte-order mark": `\ufeff${CLEAN}`,
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    "UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
    "big-endian UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16(),
    "a run of NUL": CLEAN.replace("\n", "\n\0\0\0"),
    "two records on a line": CLEAN.replace("\n", ""),
    gzip: gzipSync(CLEAN),
    zip: zipSync({ "inner/log.jsonl": Buffer.from(CLEAN), "photo.png": new Uint8Array(9) }),
  }),
)("a file with %s reads like the clean one", async (_, content) => {
  const { memory } = await openMemory();
  expect(await memory.import([file(content)])).toMatchObject({ failures: [], files: [{ problem_count: 0 }] });
  expect(await said(memory, "s1")).toEqual(SAID);
});

test("a grown file adds only what is new, and a half-written line waits for its end", async () => {
  const { memory } = await openMemory();
  const path = file(CLEAN.slice(0, -20));
  expect(await memory.import([path])).toMatchObject({
    messages: 2,
    files: [{ problems: [{ line: 3, problem: "is cut off" }] }],
  });
  appendFileSync(path, CLEAN.slice(-20));
  expect((await memory.import([path])).messages).toBe(1);
  expect((await memory.import([path, file(CLEAN)])).messages).toBe(0);
  expect(await said(memory, "s1")).toEqual(SAID);
});

test("a fork does not repeat its parent", async () => {
  const { memory } = await openMemory();
  const fork = [
    ...RECORDS.map((it) => ({ ...it, sessionId: "s2" })),
    claudeLog("s2").user("Cherries instead"),
  ];
  await memory.import([file(CLEAN), file(jsonLines(fork))]);
  expect(await said(memory, "s2")).toEqual(["user: Cherries instead"]);
  expect((await memory.sessions({ parent_conversation_id: "s1" })).sessions).toHaveLength(1);
});

test("worktrees share their repository's project", async () => {
  const { memory } = await openMemory();
  const repository = scratch();
  const tree = scratch();
  write(join(repository, ".git/HEAD"), "");
  write(join(tree, ".git"), `gitdir: ${join(repository, ".git/worktrees/fix")}\n`);
  await memory.import([
    file(jsonLines([claudeLog("a", join(repository, "src")).user("One"), claudeLog("b", tree).user("Two")])),
  ]);
  expect((await memory.sessions()).sessions.map(({ project }) => project)).toEqual([repository, repository]);
});

test("bad lines are reported by number, and the rest goes in", async () => {
  const lines = CLEAN.split("\n").toSpliced(1, 0, '{"type":"user","mess', '{"type":"hologram"}');
  const { code, stdout } = await cli(newHome(), "import", file(lines.join("\n")));
  expect(code).toBe(0);
  expect(stdout).toMatch(/line 2 is not a whole JSON record\n.*line 3 .*"hologram"\nImported 3 messages/);
});

test.each([
  ["no known format|known format", () => file('{"colour":"green"}')],
  ["empty", () => file("")],
  ["no such file", () => join(scratch(), "absent")],
])("a file that cannot be imported fails, and says: %s", async (cause, make) => {
  expect(await cli(newHome(), "import", make())).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(cause),
  });
});

slowTest("a zip that unpacks to far more than its size is refused", async () => {
  const zip = file(zipSync({ "conversations.json": new Uint8Array(120 * 2 ** 20) }));
  expect(await cli(newHome(), "import", zip)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("unpacks to 120 MB"),
  });
});

test("a dry run stores nothing, and a source can be removed and imported again", async () => {
  const home = newHome();
  const path = file(CLEAN);
  const messages = async (...args) =>
    JSON.parse((await cli(home, "import", ...args, "--json")).stdout).messages;
  expect(await messages("--dry-run", path)).toBe(3);
  expect(await messages(path, file(jsonLines(codexLog("x1", ["Figs"]))))).toBe(4);
  expect(await messages("--remove", path)).toBe(3);
  expect((await cli(home, "search", "plums")).stdout).toContain("Nothing matched");
  expect(await messages("--remove", "codex")).toBe(1);
  expect(await messages(path)).toBe(3);
  expect((await cli(home, "verify")).code).toBe(0);
});

slowTest("an interrupted import goes on where it stopped", async () => {
  const { memory } = await openMemory();
  const log = claudeLog("long");
  const path = file(jsonLines(chatter(3000).map(({ content }) => log.user(content))));
  const stopping = new AbortController();
  const first = await memory.import([path], { signal: stopping.signal, progress: () => stopping.abort() });
  expect(first.interrupted).toBe(true);
  expect(first.messages).toBeLessThan(6000);
  expect(await memory.import([path])).toMatchObject({ messages: 6000 - first.messages, known: 0 });
});

test("with no path it finds the local agents' history", async () => {
  const HOME = scratch();
  write(join(HOME, ".claude/projects/-code/s1.jsonl"), CLEAN);
  const { stdout } = await run(process.execPath, [MAIN, "import"], { env: environment(newHome(), { HOME }) });
  expect(stdout).toMatch(/Found Claude Code.*Imported 3 messages/s);
});

test("a running server picks up new lines from the folders that are switched on", async () => {
  const folder = scratch();
  const { call } = await connect({ home: newHome({ capture: { folders: [folder] } }) });
  const log = codexLog("x1", ["Water the figs", "Watered", "Net the cherries"]);
  const found = (query) =>
    vi.waitFor(async () => expect((await call("archive_search", { query })).results).toHaveLength(1), 30_000);
  const path = write(join(folder, "2025/03/04/rollout.jsonl"), jsonLines(log.slice(0, 3)));
  await found("figs");
  appendFileSync(path, jsonLines(log.slice(3)));
  await found("cherries");
  expect((await call("status")).counts.messages).toBe(3);
});

test("an export restores an archive whole, and Markdown has the calls in place", async () => {
  const { call, home } = await connect();
  const calls = [{ id: "1", function: { name: "scale", arguments: '{"crate":4}' } }];
  await call("record_turn", {
    turn_id: "t",
    messages: [...chatter(60), { role: "assistant", tool_calls: calls }],
  });
  await call("compact");
  for (const content of ["The editor is Vim.", "The editor is Helix."])
    await call("remember", { content, key: "editor" });
  await call("handle_file", { name: "notes.txt", content: "Pears\r\nPlums", conversation_id: "default" });
  await cli(home, "import", file(CLEAN));

  const path = join(scratch(), "all.jsonl");
  const restored = newHome();
  await cli(home, "export", "-o", path);
  expect((await cli(restored, "import", path)).code).toBe(0);
  expect((await cli(restored, "import", path, file(CLEAN))).stdout).toContain("Imported 0 messages");
  expect((await cli(restored, "export")).stdout).toBe(readFileSync(path, "utf8"));
  expect((await cli(restored, "verify")).code).toBe(0);
  expect((await cli(home, "export", "--format", "markdown")).stdout).toMatch(
    /p59x.*Calls `scale`.*"crate":4/s,
  );

  const cut = file(readFileSync(path, "utf8").split("\n").slice(0, 9).join("\n"));
  expect(await cli(newHome(), "import", cut)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cut off"),
  });
});
