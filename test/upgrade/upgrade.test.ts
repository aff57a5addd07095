import { expect, onTestFinished, test } from "vitest";
import { Memory } from "../../src/index.js";
import { homeOfFormat } from "../support/releases.js";
import { cli } from "../support/server.js";

async function openFormat1() {
  const memory = await Memory.open({ home: homeOfFormat(1), background: false });
  onTestFinished(() => memory.close());
  return memory;
}

test("status says what is left, and carryover upgrade does it with a progress bar", async () => {
  const home = homeOfFormat(1);
  expect((await cli(home, "status")).stdout).toMatch(/upgrade +\d+ messages to go/);
  const { stdout, stderr } = await cli(home, "upgrade");
  expect(stdout).toMatch(/^Indexed \d+ messages anew/);
  expect(stderr).toContain("100% upgrading");
  expect((await cli(home, "status")).stdout).not.toContain("upgrade");
  expect((await cli(home, "upgrade")).stdout).toBe("The archive is up to date.\n");
});

test("a small archive has its turns by its first search", async () => {
  const memory = await openFormat1();
  expect(await memory.searchAsText({ query: "p3x" })).toMatch(
    /^# turn_\w+.*\nuser: How is parcel p3x.*\nassistant: /m,
  );
  expect((await memory.status()).upgrade).toBeUndefined();
});

test("what is recorded and forgotten before the upgrade is so after it", async () => {
  const memory = await openFormat1();
  const { messages } = await memory.transcript({ conversation_id: "orchard" });
  await memory.record({ conversation_id: "orchard", user_message: "The medlars are ripe." });
  await memory.forget({ id: messages[0].id });
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });

  await memory.upgrade();
  expect((await memory.search({ query: "medlars" })).results).toHaveLength(1);
  expect((await memory.search({ query: "c0y", kind: "message" })).results).toEqual([]);
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});
