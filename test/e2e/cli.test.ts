import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chatter } from "../support/conversations.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, ROOT, run, spawnCommand, spawnServer } from "../support/server.js";
import { slowTest } from "../support/suite.js";

test("search, sessions, show and status read what a server recorded", async () => {
  const { call, home } = await connect();
  const turn = {
    conversation_id: "trip",
    user_message: "Book the ferry to Texel.",
    assistant_response: "Booked for Friday.",
  };
  const { session_id, message_ids } = await call("record_turn", turn);
  const out = async (...args) => (await cli(home, ...args)).stdout;

  expect(await out("search", "which", "ferry", "-C", "1")).toMatch(
    /just now\n {2}user: Book the «ferry» to Texel\.\n {2}assistant: Booked/,
  );
  expect(JSON.parse(await out("search", "ferry", "--json")).results[0].id).toBe(message_ids[0]);
  expect(await out("search", "zeppelin")).toContain("Nothing matched");
  expect(await out("sessions")).toMatch(new RegExp(`Book the ferry.*\n +${session_id}.*trip`));
  for (const id of ["trip", session_id, message_ids[1]])
    expect(await out("show", id)).toContain("Booked for Friday.");
  expect(await out("status", "trip")).toMatch(/messages +2\n.*trip: 2 messages/s);
});

test("a failure exits 1 with its cause, as JSON when asked", async () => {
  const home = newHome();
  const { code, stdout, stderr } = await cli(home, "show", "nowhere", "--json");
  expect(code).toBe(1);
  expect(JSON.parse(stdout).error.code).toBe("not_found");
  expect(stderr).toContain('"nowhere"');
  expect(await cli(home, "serach")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Did you mean search"),
  });
  expect(await cli(home, "search", "x", "--limit", "0")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("1 to 50"),
  });
});

test("a backup taken during writes is whole, and overwrites nothing", async () => {
  const { call, home } = await spawnServer();
  await call("record_turn", { messages: chatter(100) });
  const path = join(scratch(), "copy.db");
  let result;
  spawnCommand(["backup", path], { env: environment(home) }).then((done) => {
    result = done;
  });
  while (!result) await call("record_turn", { messages: chatter(1) });
  expect(result.code).toBe(0);
  expect(await cli(home, "backup", path)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("exists"),
  });

  const restored = newHome();
  copyFileSync(path, join(restored, "archive.db"));
  expect((await cli(restored, "verify")).code).toBe(0);
  expect(JSON.parse((await cli(restored, "status", "--json")).stdout).counts.messages).toBeGreaterThanOrEqual(
    200,
  );
});

test("doctor passes on a new home, and names a bad setting, as serve does", async () => {
  const home = join(scratch(), "new");
  expect(await cli(home, "doctor")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("answers on stdio"),
  });
  write(join(home, "config.yaml"), "timezone: UTC\nfiels: {}\n");
  expect(await cli(home, "doctor")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('line 2: unknown setting "fiels"'),
  });
  expect(await cli(home, "serve")).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("line 2"),
  });
});

slowTest("the demo runs to its end", async () => {
  const { code, stdout } = await run("npm", ["run", "demo"], { cwd: ROOT });
  expect(code).toBe(0);
  expect(stdout, "the answer").toMatch(/Weeks later.*would charge the card twice.*A new session/s);
  expect(stdout, "the briefing").toMatch(/is briefed.*It stopped with no closing reply.*Hand the/s);
  expect(stdout, "the handoff").toMatch(
    /Hand the.*Don't touch the invoice tables.*to do: Email each passenger/s,
  );
});
