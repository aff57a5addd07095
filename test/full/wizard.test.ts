import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cursorEditor } from "../support/cursor.js";
import { opencodeData } from "../support/opencode.js";
import { scratch, write } from "../support/scratch.js";
import { cli, environment, MAIN, run } from "../support/server.js";
import { inTerminal, KEYS } from "../support/terminal.js";
import { claudeLog, jsonLines } from "../support/transcripts.js";

const { enter, down, clear, interrupt } = KEYS;

async function upToSettings() {
  const HOME = scratch();
  const home = join(HOME, ".carryover");
  write(join(HOME, ".claude/projects/a/s1.jsonl"), jsonLines([claudeLog().user("Prune the pears")]));
  const diary = claudeLog("s2", "/code/diary");
  write(join(HOME, ".claude/projects/b/s2.jsonl"), jsonLines([diary.user("I dreamt of medlars")]));
  write(join(home, "config.yaml"), "# mine\ntimezone: Asia/Tokyo\n");
  const terminal = inTerminal(environment(home, { HOME }), "setup");
  await terminal.on("Claude Code (found)", enter);
  await terminal.on("never stored?", "/code/{diary,notes}, ~/tax", enter);
  await terminal.on("Import the history of Claude Code?", enter);
  await terminal.on("Search by meaning too?", enter);
  await terminal.on("An LLM for summaries?", enter);
  await terminal.on("A Meshtastic radio?", enter);
  await terminal.on("timezone: Asia/Tokyo", down, enter);
  await terminal.on("The IANA zone", clear, "Mars/Olympus", enter);
  await terminal.on("expected an IANA time zone", clear, "Europe/Oslo", enter);
  await terminal.on("timezone: Europe/Oslo", enter);
  return { ...terminal, HOME, home, settings: () => readFileSync(join(home, "config.yaml"), "utf8") };
}

test("the wizard installs, imports and edits settings once it is confirmed", async () => {
  const { on, exited, HOME, home, settings } = await upToSettings();
  await on("Go ahead?", enter);
  expect(await exited).toBe(0);
  expect(settings()).toBe(
    "# mine\ntimezone: Europe/Oslo\ncapture:\n  exclude:\n    - /code/{diary,notes}\n    - ~/tax\n",
  );
  expect((await cli(home, "search", "medlars")).stdout, "the excluded folder").toContain("Nothing matched");
  expect(readFileSync(join(HOME, ".claude.json"), "utf8")).toContain("carryover");
  expect((await cli(home, "search", "pears")).stdout).toContain("Prune the pears");
});

test("it finds the history of OpenCode and Cursor, and leaves out the excluded folders", async () => {
  const HOME = scratch();
  const home = join(HOME, ".carryover");
  const data = opencodeData(join(HOME, ".local/share/opencode"));
  data.session("s1").ask("Prune the pears");
  data.session("s2", { directory: "/code/diary" }).ask("I dreamt of pears");
  cursorEditor(HOME).chat("c1").ask("Pick the pears");
  const { on, exited } = inTerminal(environment(home, { HOME }), "setup");
  await on("Which clients", enter);
  await on("never stored?", "diary", enter);
  await on("Import the history of OpenCode, Cursor?", enter);
  for (const question of ["Search by meaning", "An LLM", "A Meshtastic", "Change another", "Go ahead?"])
    await on(question, enter);
  expect(await exited).toBe(0);
  const { results } = JSON.parse((await cli(home, "search", "pears", "--json")).stdout);
  expect(results.map(({ conversation_id }) => conversation_id).sort()).toEqual(["c1", "s1"]);
});

test("it imports nothing if the excluded folders cannot be saved", async () => {
  const { on, exited, home } = await upToSettings();
  write(join(home, "config.yaml"), "timezone: [\n");
  await on("Go ahead?", enter);
  expect(await exited, "the exit code").toBe(1);
  expect(existsSync(join(home, "../.claude.json")), "whether a client was set up").toBe(false);
  expect(existsSync(join(home, "archive.db")), "whether there is an archive").toBe(false);
});

test("until then it saves nothing", async () => {
  const { on, exited, HOME, settings } = await upToSettings();
  await on("Go ahead?", interrupt);
  expect(await exited).toBe(130);
  expect(settings(), "the settings").toBe("# mine\ntimezone: Asia/Tokyo\n");
  expect(existsSync(join(HOME, ".claude.json")), "whether a client was set up").toBe(false);
});

test("it adds the hook to a client that was set up without one", async () => {
  const HOME = scratch();
  const env = environment(join(HOME, ".carryover"), { HOME });
  const hooks = join(HOME, ".codex/hooks.json");
  await run(process.execPath, [MAIN, "install", "codex"], { env });
  rmSync(hooks);
  const { on, exited } = inTerminal(env, "setup");
  await on("Codex (set up)", enter);
  await on("never stored?", enter);
  await on("Search by meaning too?", enter);
  await on("An LLM for summaries?", enter);
  await on("A Meshtastic radio?", enter);
  await on("timezone", enter);
  await on("Go ahead?", enter);
  await on("type /hooks");
  expect(await exited, "the exit code").toBe(0);
  expect(readFileSync(hooks, "utf8")).toContain("SessionStart");
});
