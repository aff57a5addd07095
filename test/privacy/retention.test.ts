import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { filesHolding } from "../support/bytes.js";
import { exportedRecords } from "../support/importing.js";
import { eventually } from "../support/mesh.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, environment, spawnCommand } from "../support/server.js";
import { claudeTranscript, jsonLines, said } from "../support/transcripts.js";

const WORD = "xylqz";
const SECRET = `We decided to buy the ${WORD} blend.`;
const MONTH = { privacy: { retention_days: 30 } };

const logOf = (id, content, start) =>
  write(
    join(scratch(), "log.jsonl"),
    jsonLines(claudeTranscript(id, [{ role: "user", content }], { start })),
  );

test("retention forgets what is old in the background", async () => {
  const { memory, time, home } = await openMemory(MONTH);
  await memory.record({ user_message: SECRET });
  await memory.handleFile({ name: "a.txt", content: SECRET });
  await memory.settled();
  time.now += 31 * DAY;
  await memory.record({ user_message: "Still new" });
  await memory.settled();
  expect(filesHolding(home, WORD)).toEqual([]);
  expect(await said(memory, "default")).toEqual(["user: Still new"]);
});

const READS = {
  search: (memory) => memory.search({ query: "blend" }),
  sessions: (memory) => memory.sessions(),
  briefing: (memory) => memory.briefing(),
  facts: (memory) => memory.facts(),
  context: (memory) => memory.contextForNextTurn(),
  export: exportedRecords,
  "a conversation's messages": (memory) => memory.conversation("default").messages(),
};

test.each(Object.keys(READS))(
  "%s keeps to the retention without waiting for the background",
  async (name) => {
    const { memory, time } = await openMemory(MONTH);
    await memory.record({ user_message: SECRET });
    await memory.settled();
    expect(JSON.stringify(await READS[name](memory))).toContain(WORD);
    time.now += 31 * DAY;
    expect(JSON.stringify([await READS[name](memory)])).not.toContain(WORD);
  },
);

test("an import leaves out what is too old, and says so", async () => {
  const { memory, time, home } = await openMemory(MONTH);
  const report = await memory.import([
    logOf("old", SECRET, time.now - 40 * DAY),
    logOf("new", "Fresh", time.now),
  ]);
  expect(report.messages).toBe(1);
  expect(report.warnings).toEqual(["Messages older than privacy.retention_days were left out."]);
  expect(filesHolding(home, WORD)).toEqual([]);
});

test.each(["hook", "sessions"])(
  "with no server, carryover %s forgets what is old, down to the bytes",
  async (command) => {
    const home = newHome({});
    await cli(
      home,
      "import",
      logOf("old", SECRET, Date.now() - 40 * DAY),
      logOf("new", "Paint the dovecote", Date.now() - DAY),
    );
    await cli(home, "config", "set", "privacy.retention_days", "30");
    const input = JSON.stringify({ hook_event_name: "SessionStart", source: "startup", cwd: "/code/kiln" });
    const { stdout } = await spawnCommand([command], { env: environment(home), input });
    expect(stdout).toContain("dovecote");
    expect(stdout).not.toContain(WORD);
    await eventually(() => expect(filesHolding(home, WORD)).toEqual([]));
  },
);

test("a fact that was stated again, or remembered, outlives the session that first had it", async () => {
  const { memory, time } = await openMemory(MONTH);
  await memory.remember({ content: "I am vegan." });
  await memory.record({ conversation_id: "old", user_message: "I prefer tabs. I am vegan. I live in Oslo." });
  await memory.settled();
  time.now += 20 * DAY;
  await memory.record({ conversation_id: "new", user_message: "I prefer tabs." });
  await memory.settled();
  const facts = async () => (await memory.facts()).map(({ content }) => content).sort();
  time.now += 20 * DAY;
  expect(await facts()).toEqual(["I am vegan.", "I prefer tabs."]);
  time.now += 20 * DAY;
  expect(await facts()).toEqual(["I am vegan."]);
});
