import { utimesSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { filesHolding } from "../support/bytes.js";
import { chatter, toolCall } from "../support/conversations.js";
import { embeddingsEndpoint } from "../support/embeddings.js";
import { eventually, simulate } from "../support/mesh.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";
import { FULL } from "../support/suite.js";
import { claudeLog, jsonLines, said } from "../support/transcripts.js";

const WORD = "xylqz";
const SECRET = `I prefer the ${WORD} blend, and we decided to buy ${WORD}Roast.`;

test.each(["message", "session", "conversation"])(
  "after a %s is forgotten, no byte holds its word, and the rest is sound",
  async (what) => {
    const { base_url } = await embeddingsEndpoint();
    const home = newHome({ semantic: { model: "topics", base_url } });
    const { call } = await connect({ home });
    const bystander = await connect({ home });
    const turn = await call("record_turn", {
      conversation_id: "c",
      timestamp: "2025-01-01",
      user_message: SECRET,
      assistant_response: "Noted.",
    });
    await call("record_turn", { conversation_id: "c", messages: chatter(80) });
    await call("compact", { conversation_id: "c", target_tokens: 500 });
    await eventually(async () =>
      expect((await call("archive_sessions")).sessions.at(-1).summary).toContain(WORD),
    );
    expect(JSON.stringify(await call("context_for_next_turn", { conversation_id: "next" }))).toContain(WORD);
    const found = JSON.stringify(await bystander.call("archive_search", { query: "blend" }));
    const echo = [
      { role: "assistant", tool_calls: [toolCall("1", "archive_search", { query: "blend" })] },
      { role: "tool", tool_call_id: "1", content: found },
    ];
    await call("record_turn", { conversation_id: "other", messages: echo });

    const target = {
      message: { id: turn.message_ids[0] },
      session: { id: turn.session_id },
      conversation: { conversation_id: "c" },
    }[what];
    const rehearsal = await call("forget", { ...target, dry_run: true });
    expect((await call("expand", { id: turn.message_ids[0] })).content).toBe(SECRET);
    expect(await call("forget", target)).toEqual({ ...rehearsal, dry_run: false });
    expect(rehearsal).toMatchObject({
      facts: 1,
      messages: { message: 2, session: 3, conversation: 163 }[what],
    });
    expect(filesHolding(home, WORD)).toEqual([]);
    expect(await cli(home, "verify")).toMatchObject({ code: 0 });
    expect((await bystander.call("archive_search", { query: "c7y", mode: "exact" })).results).toHaveLength(
      what === "conversation" ? 0 : 1,
    );
  },
);

test("a fact and a file are forgotten, and forget has no default target", async () => {
  const { call, fail, home } = await connect();
  const { id } = await call("remember", { content: SECRET });
  await call("context_for_next_turn");
  const { file_id } = await call("handle_file", {
    name: `${WORD}.txt`,
    content: `${SECRET}\n`.repeat(3000),
    conversation_id: "c",
  });
  expect(await call("forget", { id }), "the fact").toMatchObject({ facts: 1 });
  expect(await call("forget", { id: file_id }), "the file").toMatchObject({ files: 1, messages: 1 });
  expect(filesHolding(home, WORD)).toEqual([]);
  expect((await fail("forget")).code, "without an id").toBe("invalid_argument");
  expect((await fail("forget", { id })).code, "a second time").toBe("not_found");
});

test("no import brings it back, and the copies out of reach are named", async () => {
  const home = newHome();
  const { user } = claudeLog();
  const exported = join(scratch(), "all.jsonl");
  const log = jsonLines([
    user(SECRET),
    user("Other words"),
    { type: "custom-title", sessionId: "s1", customTitle: WORD },
  ]);
  const path = write(join(scratch(), "s1.jsonl"), log);
  for (const command of [
    ["import", path],
    ["search", "--kind", "fact", "blend"],
    ["export", "-o", exported],
  ])
    await cli(home, ...command);
  const { id } = JSON.parse((await cli(home, "search", "blend", "--json")).stdout).results[0];
  expect((await cli(home, "forget", id, "--dry-run")).stdout).toContain("Would forget 1 message, 1 fact");
  expect((await cli(home, "forget", id)).stdout).toContain(path);
  expect(
    (await cli(home, "import", exported, write(path, `${log}\n`), write(`${path}.copy`, log))).code,
  ).toBe(0);
  expect(filesHolding(home, WORD)).toEqual([]);
});

test("a mesh message goes from the inbox and from the bot's memory too", async () => {
  const { radio, url } = await simulate();
  const { memory, home } = await openMemory({ mesh: { url, bot: { enabled: true } } });
  const spaces = new Set();
  memory.on("messages_recorded", ({ space }) => spaces.add(space));
  radio.say(SECRET, { packet: { rxTime: 0 } });
  await eventually(() => expect(spaces.size).toBe(2));
  await memory.settled();
  expect(await memory.facts()).toEqual([]);
  expect(await memory.briefing()).toBeUndefined();
  await memory.forget({ conversation_id: "mesh-!a1b2c3d4" });
  expect(filesHolding(home, WORD)).toEqual([]);
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test("whichever messages are forgotten, the others stay in order, and recording goes on", async () => {
  const { memory } = await openMemory();
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(), fc.boolean()), { maxLength: 8 }), async (steps) => {
      const conversation_id = `run ${runs++}`;
      const kept = [];
      for (const [index, [pick, new_session]] of [[0, false], ...steps].entries()) {
        const texts = [`a${index}`, `b${index}`];
        const { message_ids } = await memory.record({
          conversation_id,
          new_session,
          messages: texts.map((content) => ({ role: "user", content })),
        });
        kept.push(...texts.map((text, place) => ({ text, id: message_ids[place] })));
        await memory.forget({ id: kept.splice(pick % kept.length, 1)[0].id });
      }
      expect(await said(memory, conversation_id)).toEqual(kept.map(({ text }) => `user: ${text}`));
    }),
    { numRuns: FULL ? 20 : 5, seed: 1 },
  );
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

const CHAT = [
  { role: "system", content: "You are a helpful assistant who answers briefly." },
  { role: "user", content: `PIN ${WORD}` },
  { role: "assistant", content: "Noted." },
];

async function forgetByWord(memory, query = WORD) {
  const { results } = await memory.search({ query, kind: "message", context: 0 });
  await memory.forget({ id: results[0].id });
}

test("removing an import and importing it again brings back all but what was forgotten", async () => {
  const { memory, home } = await openMemory();
  const { user, reply } = claudeLog();
  const title = { type: "custom-title", sessionId: "s1", customTitle: WORD };
  const path = write(
    join(scratch(), "s1.jsonl"),
    jsonLines([user("Before"), user(SECRET), reply("After"), title]),
  );
  await memory.import([path]);
  await forgetByWord(memory, "blend");
  for (let round = 0; round < 2; round += 1) {
    await memory.removeImport(path);
    await memory.import([path]);
    expect(await said(memory, "s1")).toEqual(["user: Before", "assistant: After"]);
  }
  expect(filesHolding(home, WORD)).toEqual([]);
});

test("a fork with ids of its own does not bring it back, and the same words said later are stored", async () => {
  const { memory } = await openMemory();
  await memory.import([write(join(scratch(), "s1.jsonl"), jsonLines([claudeLog().user(SECRET)]))]);
  await memory.forget({ conversation_id: "s1" });
  const { user } = claudeLog("fork");
  await memory.import([
    write(join(scratch(), "fork.jsonl"), jsonLines([user(SECRET), user("New"), user(SECRET)])),
  ]);
  expect(await said(memory, "fork")).toEqual(["user: New", `user: ${SECRET}`]);
});

test("a moved file with neither ids nor times does not bring it back, and other chats stay whole", async () => {
  const { memory, home } = await openMemory();
  await memory.import([write(join(scratch(), "chat.jsonl"), jsonLines(CHAT))]);
  await memory.forget({ conversation_id: (await memory.sessions()).sessions[0].conversation_id });
  const moved = write(
    join(scratch(), "moved.jsonl"),
    jsonLines([...CHAT, { role: "user", content: "More" }]),
  );
  const other = write(
    join(scratch(), "other.jsonl"),
    jsonLines(CHAT.with(1, { role: "user", content: "Hello" })),
  );
  for (const path of [moved, other]) utimesSync(path, 1e9, 1e9);
  expect((await memory.import([moved])).messages).toBe(1);
  expect((await memory.import([other])).messages).toBe(3);
  expect(filesHolding(home, WORD)).toEqual([]);
});

test("a forgotten fact is not taken from its message again after a new import", async () => {
  const { memory } = await openMemory();
  const path = write(join(scratch(), "s1.jsonl"), jsonLines([claudeLog().user("I live in Oslo.")]));
  await memory.import([path]);
  await memory.forget({ id: (await memory.facts())[0].id });
  await memory.removeImport(path);
  await memory.import([path]);
  expect(await memory.facts()).toEqual([]);
});

test("a session that loses its first request is titled anew", async () => {
  const { memory } = await openMemory();
  const { message_ids } = await memory.record({ user_message: SECRET });
  await memory.record({ user_message: "How do I prune a quince in winter?" });
  await memory.forget({ id: message_ids[0] });
  expect((await memory.sessions()).sessions[0].title).toBe("How do I prune a quince in winter?");
});
