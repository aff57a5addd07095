import { rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { hookCommand } from "../../src/clients/hook-command.js";
import { addHooks, CLAUDE_CODE_HOOKS, CODEX_HOOKS, removeHooks } from "../../src/clients/hooks.js";
import { probeHooks } from "../../src/clients/probe-hooks.js";
import { SettingsFile } from "../../src/clients/settings-file.js";
import { scratch, write } from "../support/scratch.js";
import { slowTest } from "../support/suite.js";
import { asOnWindows } from "../support/windows.js";
import { NODE, person } from "./person.js";

const COMMAND = "carryover hook --home /new";
const CODEX_FILE = ".codex/hooks.json";
const GEMINI_FILE = ".gemini/settings.json";

const group = (command) => ({ hooks: [{ type: "command", command }] });
const settingsWith = (hooks) => new SettingsFile(write(join(scratch(), "a.json"), JSON.stringify({ hooks })));

describe("editing hooks", () => {
  const withMatcher = { ...CODEX_HOOKS, events: [{ name: "PostToolUse", matcher: "Bash" }] };

  test("an event's matcher is written beside its hook", () => {
    const file = settingsWith({});
    addHooks(file, withMatcher, { command: COMMAND });
    expect(file.get(["hooks", "PostToolUse"])).toMatchObject([{ matcher: "Bash", ...group(COMMAND) }]);
  });

  test("a hook under another matcher is replaced", () => {
    const file = settingsWith({ PostToolUse: [{ matcher: "Edit", ...group(COMMAND) }] });
    addHooks(file, withMatcher, { command: COMMAND });
    expect(file.get(["hooks", "PostToolUse"])).toMatchObject([{ matcher: "Bash" }]);
  });

  test("a hook with a matcher is removed whole", () => {
    const file = settingsWith({ PostToolUse: [{ matcher: "Bash", ...group(COMMAND) }] });
    removeHooks(file, withMatcher);
    expect(file.get(["hooks"])).toBeUndefined();
  });

  test("a new command leaves the user's hooks in their places", () => {
    const file = settingsWith({ SessionStart: [group("carryover hook --home /old"), group("date")] });
    addHooks(file, CODEX_HOOKS, { command: COMMAND });
    expect(file.get(["hooks", "SessionStart"])).toEqual([group(COMMAND), group("date")]);
  });

  test("a second hook of Carryover's is removed", () => {
    const file = settingsWith({ SessionStart: [group(COMMAND), group("date"), group(COMMAND)] });
    addHooks(file, CODEX_HOOKS, { command: COMMAND });
    expect(file.get(["hooks", "SessionStart"])).toEqual([group(COMMAND), group("date")]);
  });

  test("on Windows, Codex's command is written for PowerShell", async () => {
    const home = { folder: String.raw`C:\Users\O'Neil’s` };
    const { command } = await asOnWindows(() => hookCommand(CODEX_HOOKS, home));
    expect(command).toMatch(/^& .* hook --home 'C:\/Users\/O''Neil’’s'$/);
  });

  test("on Windows, Claude Code's hook needs no shell", async () => {
    const home = { folder: String.raw`C:\Users\O'Neil` };
    expect(await asOnWindows(() => hookCommand(CLAUDE_CODE_HOOKS, home))).toEqual({
      command: NODE,
      args: [expect.stringMatching(/main\.js$/), "hook", "--home", "C:/Users/O'Neil"],
    });
  });
});

describe("install", () => {
  test.each(["claude-code", "codex", "gemini"])("--print shows what is written for %s", async (name) => {
    const { carryover, read, HOME } = person();
    const { files } = JSON.parse((await carryover("install", name, "--print", "--json")).stdout);
    await carryover("install", name);
    expect(files.at(-1).text, "the last file has the hooks").toContain(" hook --home ");
    for (const { path, text } of files) expect(read(path.slice(HOME.length)), path).toBe(text);
  });

  test("Gemini CLI's timeout is in milliseconds", async () => {
    const { carryover, read } = person();
    await carryover("install", "gemini");
    expect(JSON.parse(read(GEMINI_FILE)).hooks.BeforeAgent[0].hooks[0].timeout).toBe(10_000);
  });

  test("it leaves trusting Codex's hook to the user", async () => {
    const { carryover, read } = person();
    const { stdout } = await carryover("install", "codex");
    expect(stdout, "what the user is told").toContain("type /hooks");
    expect(read(".codex/config.toml"), "Codex's settings").not.toContain("trusted_hash");
  });

  test.each([
    ["codex", CODEX_FILE],
    ["gemini", GEMINI_FILE],
  ])("--no-capture takes the hook out of %s", async (name, path) => {
    const { carryover, read } = person();
    await carryover("install", name);
    await carryover("install", name, "--no-capture");
    expect(JSON.parse(read(path)).hooks).toBeUndefined();
  });
});

const CODEX_STATES = [
  ["has changed", 'trusted_hash = "sha256:00"', false, "has changed since you trusted it"],
  ["is switched off", "enabled = false", true, "switched off in Codex's /hooks"],
  ["is off with all others", "[features]\nhooks = false", true, "Hooks are switched off"],
];
const GEMINI_SWITCHES = [{ enabled: false }, { disabled: ["carryover"] }];

function setCodexState({ put, read, HOME }, lines) {
  const state = (event) => `[hooks.state."${join(HOME, CODEX_FILE)}:${event}:0:0"]`;
  const added = `${state("stop")}\nenabled = false\n${state("session_start")}\n${lines}`;
  put(".codex/config.toml", `${read(".codex/config.toml")}\n${added}\n`);
}

function setGeminiSwitch({ put, read }, hooksConfig) {
  put(GEMINI_FILE, JSON.stringify({ ...JSON.parse(read(GEMINI_FILE)), hooksConfig }));
}

function setGeminiTrust({ put }, level) {
  const rules = { [dirname(process.cwd())]: "TRUST_FOLDER", [process.cwd()]: level };
  put(".gemini/trustedFolders.json", JSON.stringify(rules));
}

describe("checking a hook", () => {
  /** The hook is a command that does nothing, since only the client's settings matter here. */
  async function installed(name, path) {
    const home = person();
    await home.carryover("install", name);
    home.put(path, home.read(path).replaceAll(`"${NODE} `, '"true '));
    vi.stubEnv("HOME", home.HOME);
    onTestFinished(() => vi.unstubAllEnvs());
    return home;
  }

  test.each(CODEX_STATES)("finds that Codex's hook %s", async (_, lines, ok, words) => {
    setCodexState(await installed("codex", CODEX_FILE), lines);
    if (ok) expect(await probeHooks("codex")).toContain(words);
    else await expect(probeHooks("codex")).rejects.toThrow(words);
  });

  test("passes what an earlier release installed, and says what it lacks", async () => {
    const { put, read } = await installed("gemini", GEMINI_FILE);
    const { BeforeAgent } = JSON.parse(read(GEMINI_FILE)).hooks;
    put(GEMINI_FILE, JSON.stringify({ hooks: { BeforeAgent } }));
    expect(await probeHooks("gemini")).toContain("no hook for AfterAgent, so the last turn");
  });

  test("fails a hook that reports an error and exits 0", async () => {
    const { put, read } = await installed("gemini", GEMINI_FILE);
    put(GEMINI_FILE, read(GEMINI_FILE).replace('"true ', '"echo carryover: No archive. >&2; true '));
    await expect(probeHooks("gemini")).rejects.toThrow("The hook does not run: No archive.");
  });

  test.each(GEMINI_SWITCHES)("finds that Gemini CLI's hooksConfig is %j", async (hooksConfig) => {
    setGeminiSwitch(await installed("gemini", GEMINI_FILE), hooksConfig);
    expect(await probeHooks("gemini")).toContain("switched off");
  });

  test.each([
    ["TRUST_FOLDER", undefined],
    ["DO_NOT_TRUST", expect.stringContaining("the current folder is not one")],
  ])("goes by Gemini CLI's nearest rule for the folder, here %s", async (level, remark) => {
    setGeminiTrust(await installed("gemini", GEMINI_FILE), level);
    expect(await probeHooks("gemini")).toEqual(remark);
  });
});

describe("doctor", () => {
  async function installed(name) {
    const home = person();
    await home.carryover("install", name);
    const check = async () => JSON.parse((await home.carryover("doctor", "--json")).stdout).checks.at(-1);
    return { ...home, check };
  }

  const passes = (words) => ({ ok: true, detail: expect.stringContaining(words) });
  const fails = (words) => ({ ok: false, detail: expect.stringContaining(words) });

  test("passes a client that has the server and no hook, and says how to add it", async () => {
    const { check, HOME } = await installed("codex");
    rmSync(join(HOME, CODEX_FILE));
    expect(await check()).toMatchObject(passes('no briefing. Run "carryover install codex"'));
  });

  test("fails a hook that does not run", async () => {
    const { check, put, read } = await installed("gemini");
    put(GEMINI_FILE, read(GEMINI_FILE).replace(`"${NODE} `, '"/gone/node '));
    expect(await check()).toMatchObject(fails("The hook does not run"));
  });

  // Each of these starts two servers and a hook. The same cases are checked directly above.
  slowTest.each(CODEX_STATES)("says when Codex's hook %s", async (_, lines, ok, words) => {
    const home = await installed("codex");
    setCodexState(home, lines);
    expect(await home.check()).toMatchObject(ok ? passes(words) : fails(words));
  });

  slowTest.each(GEMINI_SWITCHES)("says when Gemini CLI's hooksConfig is %j", async (hooksConfig) => {
    const home = await installed("gemini");
    setGeminiSwitch(home, hooksConfig);
    expect(await home.check()).toMatchObject(passes("switched off"));
  });

  slowTest.each([
    ["TRUST_FOLDER", /^starts the server$/],
    ["DO_NOT_TRUST", /the current folder is not one/],
  ])("follows Gemini CLI's nearest rule for the folder, here %s", async (level, detail) => {
    const home = await installed("gemini");
    setGeminiTrust(home, level);
    expect((await home.check()).detail).toMatch(detail);
  });
});
