import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { chatter } from "../support/conversations.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN } from "../support/server.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

// Kills during recording are in e2e/faults, during compaction in context/properties, and during embedding
// in search/semantic.

/** Runs a command, and kills it `delay` after `ready` holds. Returns whether it was still running then. */
async function killWhen(ready, delay, home, ...args) {
  const child = spawn(process.execPath, [MAIN, ...args], { env: environment(home), stdio: "ignore" });
  const exited = once(child, "exit");
  while (!ready() && child.exitCode === null) await sleep(1);
  await sleep(delay);
  child.kill("SIGKILL");
  return (await exited)[1] === "SIGKILL";
}

function messagesIn(home) {
  const database = new Database(join(home, "archive.db"), { readonly: true });
  const count = database.prepare("select count(*) from messages").pluck().get();
  database.close();
  return count;
}

const expectSound = async (home) => expect(await cli(home, "verify")).toMatchObject({ code: 0 });

test("an import that is killed again and again ends with every message once, in order", async () => {
  const home = newHome();
  const log = claudeLog("long");
  const messages = chatter(15_000);
  const path = write(
    join(scratch(), "long.jsonl"),
    jsonLines(messages.map(({ content }) => log.user(content))),
  );
  await cli(home, "token", "create");
  for (const delay of [0, 30, 90, 140]) {
    const before = messagesIn(home);
    expect(await killWhen(() => messagesIn(home) > before, delay, home, "import", path)).toBe(true);
    await expectSound(home);
  }
  expect(await cli(home, "import", path)).toMatchObject({ code: 0 });
  const { memory } = await openMemory({}, home);
  const [{ conversation_id }] = (await memory.sessions()).sessions;
  const stored = await memory.conversation(conversation_id).messages();
  expect(stored.map(({ content }) => content).join() === messages.map(({ content }) => content).join()).toBe(
    true,
  );
});

test("a migration that is killed is done again from its start, and one that is done never is", async () => {
  for (const delay of [0, 5, 10, 20, 40]) {
    const home = newHome();
    const path = join(home, "archive.db");
    await killWhen(() => existsSync(`${path}-wal`), delay, home, "token", "create");
    const { call, client } = await connect({ home });
    await call("remember", { content: "The heron nests by the weir." });
    await client.close();
    await expectSound(home);

    const settled = readFileSync(path);
    expect((await cli(home, "search", "heron")).stdout).toContain("weir");
    expect(readFileSync(path).equals(settled)).toBe(true);
  }
});

test("forgetting that is killed removes all or nothing, and the next process clears what lingers", async () => {
  const home = newHome();
  const first = await openMemory({}, home);
  for (const conversation_id of ["a", "b", "c", "d"])
    await first.memory.record({ conversation_id, messages: chatter(5000) });
  await first.memory.record({
    conversation_id: "secret",
    messages: [{ role: "user", content: "The word is qzxwvjk." }, ...chatter(4000)],
  });
  await first.memory.close();

  const forget = ["forget", "--conversation", "secret"];
  await killWhen(() => existsSync(join(home, "archive.db-wal")), 60, home, ...forget);
  expect([48_001, 40_000]).toContain(messagesIn(home));
  await expectSound(home);
  await killWhen(() => messagesIn(home) === 40_000, 0, home, ...forget);

  const { memory } = await openMemory({}, home);
  await memory.settled();
  expect(messagesIn(home)).toBe(40_000);
  expect(filesHolding(home, "zxwvjk")).toEqual([]);
  await expectSound(home);
});
