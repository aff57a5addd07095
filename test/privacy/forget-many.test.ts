import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { filesHolding } from "../support/bytes.js";
import { newHome, openMemory } from "../support/scratch.js";
import { cli, connect, environment, spawnCommand } from "../support/server.js";
import { said } from "../support/transcripts.js";

test("a project goes with its children, facts and own files, and nothing of another does", async () => {
  const { memory, home } = await openMemory();
  await memory.record({ conversation_id: "a", project: "/code/kiln", user_message: "xylqz one" });
  await memory.record({ conversation_id: "child", parent_conversation_id: "a", user_message: "xylqz two" });
  await memory.record({ conversation_id: "b", project: "/code/orchard", user_message: "Pears" });
  await memory.remember({ content: "xylqz three", project: "/code/kiln" });
  await memory.remember({ content: "For every project" });
  await memory.handleFile({ conversation_id: "a", name: "own.txt", content: "xylqz four" });
  for (const conversation_id of ["a", "b"])
    await memory.handleFile({ conversation_id, name: "shared.txt", content: "Both" });

  const plan = await memory.forgetMany({ project: "kiln", dry_run: true });
  expect(plan).toMatchObject({
    conversations: 2,
    messages: 4,
    facts: 1,
    files: 1,
    scope: { project: "/code/kiln" },
  });
  expect(await said(memory, "child")).toEqual(["user: xylqz two"]);
  expect(await memory.forgetMany({ project: "kiln" })).toEqual({ ...plan, dry_run: false });
  expect(filesHolding(home, "xylqz")).toEqual([]);
  expect((await memory.facts()).map(({ content }) => content)).toEqual(["For every project"]);
  expect((await memory.files()).map(({ name }) => name)).toEqual(["shared.txt"]);
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test.each([
  [{ before: "2025-03-02" }, ["2", "3"], 1],
  [{ after: "2025-03-02" }, ["1", "1"], 0],
  [{ after: "2025-03-02", before: "2025-03-03" }, ["1", "1", "3"], 1],
])("%j takes exactly the messages and facts of that period", async (request, days, facts) => {
  const { memory, time } = await openMemory();
  for (const day of ["1", "2", "1", "3"])
    await memory.record({ timestamp: `2025-03-0${day}T12:00:00Z`, user_message: day });
  await memory.remember({ content: "Stored in June" });
  time.now += DAY;
  await memory.forgetMany(request);
  expect(await said(memory, "default")).toEqual(days.map((day) => `user: ${day}`));
  expect(await memory.facts()).toHaveLength(facts);
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test("no scope, a bad date and an ambiguous project are refused, and models are offered none of it", async () => {
  const { call, fail, home } = await connect();
  for (const project of ["/one/app", "/two/app"])
    await call("record_turn", { conversation_id: project, project, user_message: "Hi" });
  expect((await cli(home, "forget")).stderr).toContain("Give either an id");
  expect((await cli(home, "forget", "/one/app", "--before", "2030")).stderr).toContain("Give either an id");
  expect((await cli(home, "forget", "--before", "soonish", "--yes")).stderr).toContain("is not a date");
  expect((await cli(home, "forget", "--project", "app", "--yes")).stderr).toContain("could be any of");
  expect((await cli(home, "forget", "--project", "", "--yes")).stderr).toContain("is empty");
  expect((await fail("forget", { project: "/one/app" })).code).toBe("invalid_argument");
  expect((await call("status")).counts.messages).toBe(2);
});

test("the command shows what would go, and goes on only after a yes", async () => {
  const home = newHome();
  const { call } = await connect({ home });
  await call("record_turn", {
    project: "/code/kiln",
    timestamp: "2025-03-01",
    user_message: "Fire the blue glaze",
  });
  const answer = (input) => spawnCommand(["forget", "--project", "kiln"], { env: environment(home), input });
  const unanswered = await answer("");
  expect(unanswered.stdout).toMatch(
    /Everything in \/code\/kiln:\n {2}2025-03-01 {2}1 message {2}Fire the blue glaze\nWould forget/,
  );
  expect(unanswered.stderr).toContain("Nothing was forgotten");
  expect(unanswered.code).toBe(1);
  expect((await answer("y\n")).stdout).toContain("Forgot 1 conversation, 1 session, 1 message");
  expect((await cli(home, "forget", "--before", "2030-01-01")).stdout).toMatch(
    /^Nothing is stored before 2030-01-01/,
  );
});
