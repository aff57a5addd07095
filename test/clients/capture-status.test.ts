import { utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE } from "../../src/core/clock.js";
import { promptLine, replyLine } from "../support/cursor.js";
import { opencodeData } from "../support/opencode.js";
import { openMemory } from "../support/scratch.js";
import { slowTest } from "../support/suite.js";
import { claudeLog, codexLog, jsonLines } from "../support/transcripts.js";
import { person } from "./person.js";

const CALL = [{ type: "tool_use", id: "t", name: "Bash", input: { command: "make" } }];

function turn(id, folder?) {
  const { user, reply } = claudeLog(id, folder);
  return [user("Prune the pears"), reply("Done")];
}

/** Claude Code, with one conversation of two days ago in the archive. */
async function captured(...flags) {
  const home = person();
  const save = (path, records, age) => {
    const time = new Date(Date.now() - age);
    utimesSync(home.put(path, jsonLines(records)), time, time);
  };
  const transcript = (id, records, age) => save(`.claude/projects/a/${id}.jsonl`, records, age);
  home.put(".carryover/config.yaml", "capture: { exclude: [/code/diary] }");
  await home.carryover("install", "claude-code", ...flags);
  transcript("s1", turn("s1"), 2 * DAY);
  await home.carryover("import");
  const capture = async () => JSON.parse((await home.carryover("status", "--json")).stdout).capture;
  return { ...home, save, transcript, capture };
}

test("status says when a client was last captured, and warns of a newer conversation until it is imported", async () => {
  const { carryover, transcript, capture } = await captured();
  transcript("s2", turn("s2"), HOUR);
  expect((await carryover("status")).stdout, "the text").toMatch(
    /^WARNING +Claude Code was last captured at \d{4}-.*s2\.jsonl has messages.*"carryover import"/m,
  );
  await carryover("import");
  expect(await capture(), "afterwards").toEqual([
    { client: "claude-code", last_captured_at: expect.any(String) },
  ]);
});

test("it does not warn of what is not missing", async () => {
  const { transcript, capture } = await captured();
  const { user, reply } = claudeLog("waiting");
  transcript("in-progress", turn("in-progress"), MINUTE);
  transcript("waiting", [user("Build it"), reply(CALL)], HOUR);
  transcript("empty", [], HOUR);
  transcript("bookkeeping", [{ type: "file-history-snapshot", snapshot: {} }], HOUR);
  transcript("excluded", turn("excluded", "/code/diary"), HOUR);
  transcript("before-capture", turn("before-capture"), 3 * DAY);
  transcript("s1", [...turn("s1"), { type: "ai-title", sessionId: "s1", aiTitle: "Pears" }], HOUR);
  expect((await capture())[0].warning).toBeUndefined();
});

slowTest("it leaves out a client that is not set up for capture", async () => {
  const { transcript, capture } = await captured("--no-capture");
  transcript("s2", turn("s2"), HOUR);
  expect(await capture()).toEqual([]);
});

slowTest("it warns of a watched client that was never captured", async () => {
  const { carryover, save, capture } = await captured();
  await carryover("install", "codex");
  save(".codex/sessions/2025/03/04/rollout-a.jsonl", codexLog("c1", ["Prune the pears", "Done"]), HOUR);
  expect((await capture())[1]).toEqual({
    client: "codex",
    last_captured_at: null,
    warning: expect.stringContaining("rollout-a.jsonl"),
  });
});

slowTest("it warns of a session in OpenCode's database until that is imported", async () => {
  const { carryover, capture, HOME } = await captured();
  await carryover("install", "opencode");
  const data = opencodeData(join(HOME, ".local/share/opencode"));
  data.session("ses_1").ask("Prune the pears");
  data.close();
  const time = new Date(Date.now() - HOUR);
  utimesSync(data.path, time, time);
  expect((await capture())[1].warning).toContain("opencode.db");
  await carryover("import");
  expect((await capture())[1]).toEqual({ client: "opencode", last_captured_at: expect.any(String) });
});

slowTest("it looks at all of Cursor's transcripts, and at none of its other files", async () => {
  const { carryover, save, capture } = await captured();
  await carryover("install", "cursor");
  save(".cursor/projects/a/agent-tools/fetched.jsonl", [{ role: "user", content: "Hi" }], HOUR);
  save(
    ".cursor/projects/a/agent-transcripts/c1/subagents/c2.jsonl",
    [promptLine("Count"), replyLine("Two")],
    DAY,
  );
  expect((await capture())[1].warning).toContain("c2.jsonl");
});

slowTest("doctor says when recording is left to a model that need not do it", async () => {
  const { carryover, put } = person();
  await carryover("install", "cursor", "--no-capture");
  await carryover("install", "opencode");
  put(".carryover/config.yaml", "");
  const { stdout } = await carryover("doctor");
  expect(stdout).toMatch(/^ok +cursor .*left to its model\. Run "carryover install cursor"/m);
  expect(stdout).toMatch(/^ok +opencode .*left to its model, since capture\.folders lacks/m);
});

slowTest("doctor warns too, and does not fail", async () => {
  const { carryover, transcript } = await captured();
  transcript("s2", turn("s2"), HOUR);
  const { code, stdout } = await carryover("doctor");
  expect(stdout, "the report").toMatch(/^WARNING +capture +Claude Code was last captured at/m);
  expect(code, "the exit code").toBe(0);
});

test("a remote caller is told the time, and no path", async () => {
  const { put, HOME } = person();
  const { memory } = await openMemory();
  await memory.import([put("s1.jsonl", jsonLines(turn("s1")))]);
  const status = await memory.forRemote({ space: (await memory.status()).space }).status();
  expect(status.last_captured, "the times").toEqual([
    { source: "claude-code", at: "2025-06-02T09:00:00.000Z" },
  ]);
  expect(JSON.stringify(status), "the whole status").not.toContain(HOME);
});
