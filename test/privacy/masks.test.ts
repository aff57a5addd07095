import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

const ADDRESS = "ingrid@example.org";
const MASKING = { privacy: { personal_data: "mask" } };

const log = () => write(join(scratch(), "s1.jsonl"), jsonLines([claudeLog().user(`Write to ${ADDRESS}`)]));

test("text that is refused, or is a repeat, leaves no value behind", async () => {
  const { memory, home } = await openMemory(MASKING);
  await memory.record({ turn_id: "1", user_message: "First" });
  await memory.record({ turn_id: "1", user_message: ADDRESS });
  const messages = [
    { role: "user", content: ADDRESS },
    { role: "user", content: "Then", timestamp: "never" },
  ];
  await expect(memory.record({ messages })).rejects.toThrow("not a valid time");
  expect(filesHolding(home, ADDRESS)).toEqual([]);
});

test("an import's values go when it is removed, and do not return with a forgotten message", async () => {
  const { memory, home } = await openMemory(MASKING);
  await memory.import([log()]);
  expect(filesHolding(home, ADDRESS)).toEqual(["masks.jsonl"]);
  await memory.removeImport("claude-code");
  expect(filesHolding(home, ADDRESS)).toEqual([]);
  await memory.import([log()]);
  await memory.forget({ conversation_id: "s1" });
  await memory.import([log()]);
  expect(filesHolding(home, ADDRESS)).toEqual([]);
});

test("the next process drops the value of a write that was never committed, and keeps the others", async () => {
  const home = newHome(MASKING);
  await cli(home, "import", log());
  const orphan = { mask: "[EMAIL_0123456789ab]", value: "lost@example.org", write: "killed", space: "local" };
  appendFileSync(join(home, "masks.jsonl"), jsonLines([orphan]));
  await cli(home, "sessions");
  expect(filesHolding(home, orphan.value)).toEqual([]);
  expect((await cli(home, "unmask", (await cli(home, "show", "s1")).stdout)).stdout).toContain(ADDRESS);
});

slowTest("after kills, the file has the value of every stored mask, and of no other", async () => {
  const home = newHome(MASKING);
  let count = 0;
  for (let kill = 0; kill < 8; kill += 1) {
    const { client, pid } = await spawnServer({ home });
    const record = () => {
      count += 1;
      const user_message = `user${count}@example.org ${"padding ".repeat(20_000)}`;
      return client.callTool({ name: "record_turn", arguments: { user_message } }).catch(() => undefined);
    };
    await record();
    setTimeout(() => process.kill(pid, "SIGKILL"), 40 + 13 * kill);
    while (await record());
  }
  const masksIn = (text) => new Set(text.match(/\[EMAIL_\w{12}\]/g));
  const stored = masksIn((await cli(home, "export")).stdout);
  expect(stored.size).toBeGreaterThanOrEqual(8);
  expect(masksIn(readFileSync(join(home, "masks.jsonl"), "utf8"))).toEqual(stored);
});

test.each(["masks.jsonl", "archive.db", "config.yaml"])("an export does not overwrite %s", async (name) => {
  const home = newHome(MASKING);
  await cli(home, "import", log());
  const path = join(home, name);
  // On PostgreSQL there is no archive.db, and the export must not create one.
  const contents = () => (existsSync(path) ? readFileSync(path, "base64") : undefined);
  const before = contents();
  const result = await cli(home, "export", "-o", path);
  expect(result.code).not.toBe(0);
  expect(result.stderr).toContain("Carryover's own file");
  expect(contents()).toBe(before);
});
