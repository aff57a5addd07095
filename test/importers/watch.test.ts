import fs, { appendFileSync, utimesSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { DAY, MINUTE } from "../../src/core/clock.js";
import { ForeignDatabase } from "../../src/store/sqlite/foreign-database.js";
import { cursorEditor } from "../support/cursor.js";
import { opencodeData } from "../support/opencode.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { codexLog, jsonLines, said } from "../support/transcripts.js";

const LOG = codexLog("x1", ["Water the figs", "Watered", "Net the cherries"]);

/** An archive that captures a folder, on a clock that the test moves. The system reports no event by itself. */
async function capturing(folder) {
  const listeners = new Map();
  vi.spyOn(fs, "watch").mockImplementation(((path, _, listener) => {
    listeners.set(path, listener);
    const watcher = { on: () => watcher, close() {} };
    return watcher;
  }) as never);
  syncBuiltinESMExports();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "performance"] });
  onTestFinished(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });
  const { memory, log } = await openMemory({ capture: { folders: [folder] } });
  await memory.settled();
  const pass = async (milliseconds) => {
    vi.advanceTimersByTime(milliseconds);
    await memory.settled();
  };
  return { memory, log, pass, listeners, report: (name) => listeners.get(folder)("change", name) };
}

test.each([
  ["a live session", 0],
  ["a session that is resumed after a month", 30 * DAY],
])("%s is captured though no event tells of it", async (_, age) => {
  const folder = scratch();
  const path = write(join(folder, "2025/03/04/rollout.jsonl"), jsonLines(LOG.slice(0, 3)));
  const written = new Date(Date.now() - age);
  utimesSync(path, written, written);
  const { memory, pass } = await capturing(folder);
  appendFileSync(path, jsonLines(LOG.slice(3)));
  await pass(3000);
  expect(await said(memory, "x1")).toContain("user: Net the cherries");
});

test("a database is captured when it appears, and then as its -wal file changes", async () => {
  const folder = join(scratch(), "opencode");
  const { memory, pass } = await capturing(folder);
  const session = opencodeData(folder).session("s1");
  session.ask("Prune the pears");
  await pass(MINUTE / 4);
  session.reply("Pruned");
  await pass(3000);
  expect(await said(memory, "s1")).toEqual(["user: Prune the pears", "assistant: Pruned"]);
});

test("the folders beside a database are not walked", async () => {
  const { folder } = opencodeData();
  write(join(folder, "snapshot/a/objects/pack"), "");
  const { listeners, pass, report } = await capturing(folder);
  report("snapshot");
  await pass(1000);
  expect([...listeners.keys()]).toEqual([folder]);
});

test("a saved tool output is not taken for a conversation", async () => {
  const folder = scratch();
  write(join(folder, "s1/tool-results/fetched.json"), JSON.stringify([{ role: "user", content: "Hi" }]));
  const { memory } = await capturing(folder);
  expect((await memory.status()).counts.messages).toBe(0);
});

test("an editor that writes all the time is looked at now and then, and its chats are not read again", async () => {
  const editor = cursorEditor();
  editor.chat("c1").ask("Prune the pears");
  const { pass, report } = await capturing(editor.folder);
  const queries = vi.spyOn(ForeignDatabase.prototype, "all");
  const looks = vi.spyOn(ForeignDatabase.prototype, "close");
  for (let count = 0; count < 100; count += 1) {
    editor.put("cursor.position", count, "ItemTable");
    report("state.vscdb-wal");
    await pass(100);
  }
  const connections = new Set(looks.mock.contexts).size;
  expect(connections, "looks in ten seconds").toBeGreaterThan(0);
  expect(connections, "looks in ten seconds").toBeLessThanOrEqual(5);
  const reads = queries.mock.calls.filter(([sql]) => sql.includes("cast(value"));
  expect(reads).toEqual([]);
});

test("a database that nobody writes is left alone", async () => {
  const data = opencodeData();
  data.session("s1").ask("Prune the pears");
  const { pass, report } = await capturing(data.folder);
  const queries = vi.spyOn(ForeignDatabase.prototype, "all");
  report("opencode.db-shm");
  await pass(MINUTE);
  expect(queries).not.toHaveBeenCalled();
});

test("a damaged database is logged once", async () => {
  const folder = scratch();
  write(join(folder, "opencode.db"), `SQLite format 3\0${"x".repeat(5000)}`);
  const { pass, log } = await capturing(folder);
  await pass(MINUTE);
  await pass(MINUTE);
  expect(log().match(/is damaged/g)).toHaveLength(1);
});
