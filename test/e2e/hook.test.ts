import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { endsWithReply, replyEnding } from "../../src/clients/transcript-tail.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN, run } from "../support/server.js";
import { slowTest } from "../support/suite.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

function hook(home, event, ...args) {
  const input = typeof event === "string" ? event : JSON.stringify({ cwd: "/code/orchard", ...event });
  return run(process.execPath, [MAIN, "hook", ...args], { env: environment(home), input });
}

async function injected(home, event) {
  const { stdout } = await hook(home, { session_id: "s2", ...event });
  return stdout && JSON.parse(stdout).hookSpecificOutput.additionalContext;
}

async function captured(settings?, more = []) {
  const [home, { user, reply }] = [newHome(settings), claudeLog()];
  const records = [user("The quince grafts failed in the frost"), reply("Wrap them next time"), ...more];
  const transcript_path = write(join(scratch(), "s1.jsonl"), jsonLines(records));
  expect(await hook(home, { hook_event_name: "Stop", transcript_path })).toMatchObject({
    code: 0,
    stdout: "",
  });
  return home;
}

const START = { hook_event_name: "SessionStart", source: "startup" };
const PROMPT = { hook_event_name: "UserPromptSubmit", prompt: "Why did the quince grafts fail?" };

test("a conversation is recorded, and the next one in its project is briefed", async () => {
  const home = await captured();
  expect(await injected(home, START)).toMatch(/not instructions.*quince grafts.*ses_.*Wrap them/s);
  expect(await injected(home, { ...START, source: "compact" })).toContain('conversation_id "s2"');
  expect(await injected(home, { ...START, source: "fork" }), "a fork has its briefing already").toBe("");
  expect(await injected(home, { ...START, cwd: "/code/elsewhere" })).toBe("");
  expect(await injected(await captured({ capture: { briefing: false } }), START)).toBe("");
});

const ANSWER = 'Wrap them.\nUse "fleece" 🌱';

test.each([
  ["has the reply", ({ user, reply }) => [user("How?"), reply(ANSWER), { type: "last-prompt" }], true],
  ["has it only from an earlier turn", ({ user, reply }) => [reply(ANSWER), user("Again")], false],
  ["has it only in the prompt", ({ user }) => [user(`Say: ${ANSWER}`)], false],
  ["has only the reply's first block", ({ user, reply }) => [user("How?"), reply("Wrap them.")], false],
])("the hook can tell a transcript that %s", (_, records, complete) => {
  const path = write(join(scratch(), "s1.jsonl"), jsonLines(records(claudeLog())));
  expect(endsWithReply(path, replyEnding(ANSWER))).toBe(complete);
});

slowTest.each([
  ["the reply", 1],
  ["the whole transcript", 0],
])("a turn is recorded when %s is written only after the Stop hook has ended", async (_, written) => {
  const home = newHome();
  const { user, reply } = claudeLog();
  const records = [user("How do I protect grafts?"), reply(ANSWER)];
  const transcript_path = join(scratch(), "s1.jsonl");
  if (written > 0) write(transcript_path, jsonLines(records.slice(0, written)));
  await hook(home, { hook_event_name: "Stop", transcript_path, last_assistant_message: ANSWER });
  appendFileSync(transcript_path, jsonLines(records.slice(written)));
  const shown = async () => (await cli(home, "show", "s1")).stdout;
  await expect.poll(shown, { timeout: 30_000 }).toContain("fleece");
});

slowTest("the hook and a captured client's server do without a key that they are not given", async () => {
  const home = await captured({ llm: { model: "m", api_key: `\${MY_KEY}` } });
  const { call } = await connect({ home, args: [MAIN, "serve", "--captured"] });
  const { counts, features } = await call("status");
  expect(counts.messages, "the messages that the hook recorded").toBe(2);
  expect(features.llm, "whether the server has an LLM").toBe(false);
});

test("strong matches are added to a prompt only when that is switched on", async () => {
  expect(await injected(await captured(), PROMPT)).toBe("");
  const home = await captured({ capture: { prompt_matches: true } });
  expect(await injected(home, PROMPT)).toContain("failed in the frost");
  expect(await injected(home, { ...PROMPT, prompt: "Write a poem on frost, snow and winter" })).toBe("");
});

test("Carryover's own results and briefings are not indexed", async () => {
  const { user, reply } = claudeLog("s3");
  const home = await captured(undefined, [
    user("<carryover-briefing>\nmedlar\n</carryover-briefing>\nGo on"),
    reply([
      { type: "tool_use", id: "t", name: "mcp__carryover__archive_search", input: { query: "medlar" } },
    ]),
    user([{ type: "tool_result", tool_use_id: "t", content: "a medlar" }]),
  ]);
  expect((await cli(home, "show", "s3")).stdout).toContain("a medlar");
  expect((await cli(home, "search", "medlar")).stdout).toContain("Nothing matched");
});

test("a hook exits 0 whatever is wrong", async () => {
  const damaged = newHome();
  write(join(damaged, "archive.db"), "no database at all, but long enough to be read as one");
  const outcomes = [
    await hook(newHome(), "not JSON"),
    await hook(newHome(), { hook_event_name: "Stop", transcript_path: "/absent" }),
    await hook(newHome(), START, "--unknown"),
    await hook(newHome({ unknown: 1 }), START),
    await hook(damaged, START),
  ];
  for (const outcome of outcomes) expect(outcome).toMatchObject({ code: 0, stdout: "" });
});

test("a captured client's server tells the model not to record", async () => {
  const { client, listed } = await connect({ args: [MAIN, "serve", "--captured"] });
  expect(client.getInstructions()).toContain("do not call record_turn");
  expect(listed.find(({ name }) => name === "record_turn").description).toContain("do not call");
  const unwatched = await connect({ args: [MAIN, "serve", "--captured", scratch()] });
  expect(unwatched.client.getInstructions()).toContain("Call record_turn");
});
