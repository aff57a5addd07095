import { chmodSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openDatabase } from "../../src/store/sqlite/database.js";
import { chatter } from "../support/conversations.js";
import { expectNothingLostWhenKilled } from "../support/crash.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, MAIN, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";

async function filledArchive() {
  const { call, client, home } = await connect();
  await call("record_turn", { messages: chatter(200) });
  await call("compact");
  await call("handle_file", { content: "a file's text", name: "a.txt" });
  await client.close();
  return { home, path: join(home, "archive.db") };
}

function tamper(path, statement) {
  const database = openDatabase(path);
  database.prepare("pragma foreign_keys = off").run();
  database.prepare(statement).run();
  database.close();
}

slowTest(
  "four servers, killed mid-write 50 times, keep every acknowledged message exactly once",
  async () => {
    await expectNothingLostWhenKilled(50, { home: join(scratch(), "new") });
  },
);

test("the home folder and the archive are private", async () => {
  const home = join(scratch(), "new");
  await cli(home, "status");
  expect(statSync(home).mode & 0o777).toBe(0o700);
  expect(statSync(join(home, "archive.db")).mode & 0o777).toBe(0o600);
});

test("an archive from a newer release is refused untouched", async () => {
  const { home, path } = await filledArchive();
  tamper(path, "pragma user_version = 999");
  const before = readFileSync(path);
  const { fail, client } = await spawnServer({ home });
  expect(await fail("record_turn", { user_message: "x" })).toMatchObject({
    code: "archive_too_new",
    message: expect.stringContaining("Upgrade"),
  });
  await client.close();
  expect(await cli(home, "status")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("newer release"),
  });
  expect(readFileSync(path).equals(before)).toBe(true);
});

test("a running server stops writing once a newer release has migrated the archive", async () => {
  const { call, fail, home } = await connect();
  await call("record_turn", { user_message: "x" });
  tamper(join(home, "archive.db"), "pragma user_version = 999");
  expect((await fail("record_turn", { user_message: "y" })).code).toBe("archive_too_new");
});

test("another program's database is refused untouched", async () => {
  const path = join(newHome(), "archive.db");
  tamper(path, "create table recipes (name)");
  const before = readFileSync(path);
  expect((await cli(join(path, ".."), "status")).stderr).toContain("not a Carryover archive");
  expect(readFileSync(path).equals(before)).toBe(true);
});

test("a file that is no database is named, and the server recovers once it is moved", async () => {
  const home = newHome();
  const path = write(join(home, "archive.db"), "not a database ".repeat(100));
  const { call, fail } = await spawnServer({ home });
  expect(await fail("archive_search", { query: "x" })).toMatchObject({
    code: "archive_damaged",
    message: expect.stringContaining(path),
  });
  rmSync(path);
  expect((await call("status")).counts.messages).toBe(0);
});

test("damaged pages give an error, never an empty result, and fail verify", async () => {
  const { home, path } = await filledArchive();
  writeFileSync(path, readFileSync(path).fill(0xab, 4096 * 30));
  expect((await (await spawnServer({ home })).fail("archive_search", { query: "parcel" })).code).toBe(
    "archive_damaged",
  );
  expect((await cli(home, "verify")).code).toBe(1);
});

test.each([
  ["update messages set content = 'forged' where position = 7", "text has changed"],
  ["delete from messages where position = 7", "not all there"],
  ["delete from passages where item_key = 7", "missing from the search index"],
  ["update sessions set first_position = 3", "Sessions"],
  ["delete from summaries where start_position = 0", "leave a gap"],
  ["update file_chunks set content = 'forged'", "Files whose text"],
  ["delete from conversations", "missing rows"],
])("verify notices: %s", async (statement, problem) => {
  const { home, path } = await filledArchive();
  tamper(path, statement);
  expect(await cli(home, "verify")).toMatchObject({ code: 1, stdout: expect.stringContaining(problem) });
});

test("when the archive cannot grow, the write fails whole and says why", async () => {
  const home = newHome();
  const { call, fail } = await spawnServer({
    home,
    command: "sh",
    args: ["-c", `ulimit -f 2000; exec "$0" "$1"`, process.execPath, MAIN],
  });
  await call("record_turn", { user_message: "before" });
  const error = await fail("record_turn", {
    user_message: "small",
    assistant_response: "large ".repeat(700_000),
  });
  expect(error).toMatchObject({ retryable: true, message: expect.stringContaining("full") });
  await call("record_turn", { user_message: "after" });
  expect((await call("status")).counts.messages).toBe(2);
  expect((await cli(home, "verify")).code).toBe(0);
});

test("a home that cannot be written is named", async () => {
  const blocked = write(join(scratch(), "file"), "");
  chmodSync(blocked, 0o400);
  const error = await (await spawnServer({ home: join(blocked, "home") })).fail("record_turn", {
    user_message: "x",
  });
  expect(error).toMatchObject({ code: "archive_read_only", message: expect.stringContaining(blocked) });
});

test("while another process holds the lock, reads are answered and a write waits", async () => {
  const { call, home } = await spawnServer();
  await call("record_turn", { user_message: "first" });
  const other = openDatabase(join(home, "archive.db"));
  other.prepare("begin immediate").run();
  const writing = call("record_turn", { user_message: "second" });
  expect((await call("archive_search", { query: "first" })).results).toHaveLength(1);
  other.close();
  expect((await writing).message_ids).toHaveLength(1);
});
