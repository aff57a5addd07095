import { join } from "node:path";
import { expect, test } from "vitest";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, connect, environment, MAIN, run } from "../support/server.js";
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
  expect(await injected(home, { ...START, cwd: "/code/elsewhere" })).toBe("");
  expect(await injected(await captured({ capture: { briefing: false } }), START)).toBe("");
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
