// The hooks that `install` writes on Windows, run in PowerShell for Linux.
import { chmodSync, constants, copyFileSync, readFileSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { findClient } from "../../src/clients/clients.js";
import { applyChanges, planInstall, planUninstall } from "../../src/clients/install.js";
import { probeHooks } from "../../src/clients/probe-hooks.js";
import { findHome } from "../../src/core/home.js";
import { powerShell } from "../support/outside.js";
import { scratch, write } from "../support/scratch.js";
import { cli, run } from "../support/server.js";
import { claudeLog, codexLog, jsonLines, minute } from "../support/transcripts.js";
import { asOnWindows } from "../support/windows.js";

const FOLDER = "Zoë O'Neil’s $files & `more` (日本語)";
const PROMPT = "Die Äpfel für 青森 sind reif";
const REPLY = "Schön.";

const { user, reply } = claudeLog();
const CLIENTS = [
  { name: "claude-code", event: "Stop", records: [user(PROMPT), reply(REPLY)] },
  { name: "codex", event: "Stop", records: codexLog("s1", [PROMPT, REPLY]) },
  {
    name: "gemini",
    event: "AfterAgent",
    records: [
      { sessionId: "s1", projectHash: "0", startTime: minute(0) },
      { id: "1", timestamp: minute(1), type: "user", content: [{ text: PROMPT }] },
      { id: "2", timestamp: minute(2), type: "gemini", content: REPLY },
    ],
  },
];

/** A user whose Node and archive are in an awkward folder, and who has PowerShell but no Git Bash. */
async function installed(name) {
  const HOME = join(scratch(), FOLDER);
  chmodSync(write(join(HOME, "pwsh.exe"), `#!/bin/sh\nexec "${powerShell()}" "$@"\n`), 0o755);
  const { execPath } = process;
  const node = join(HOME, "node.exe");
  copyFileSync(execPath, node, constants.COPYFILE_FICLONE);
  vi.stubEnv("HOME", HOME);
  vi.stubEnv("PATH", HOME + delimiter + process.env.PATH);
  vi.stubEnv("POWERSHELL_TELEMETRY_OPTOUT", "1");
  vi.stubEnv("POWERSHELL_UPDATECHECK", "Off");
  onTestFinished(() => vi.unstubAllEnvs());
  const client = findClient(name);
  const home = findHome();
  process.execPath = node;
  try {
    await asOnWindows(async () => applyChanges(await planInstall(client, home, true)));
  } finally {
    process.execPath = execPath;
  }
  const settings = () => JSON.parse(readFileSync(client.hooks.path, "utf8"));
  return { HOME, node, client, home, settings };
}

/** Claude Code starts a hook that has `args` itself. The others give theirs to PowerShell. */
function runHook({ command, args }, event) {
  const options = { input: JSON.stringify(event) };
  if (args) return run(command, args, options);
  return run(powerShell(), ["-NoProfile", "-NonInteractive", "-Command", command], options);
}

test.each(CLIENTS)(
  "the hook of $name records a turn, and briefs with it",
  async ({ name, event, records }) => {
    const { HOME, home, settings } = await installed(name);
    const [hook] = settings().hooks[event][0].hooks;
    const transcript_path = write(join(HOME, "Gespräch.jsonl"), jsonLines(records));
    const outcome = await runHook(hook, { hook_event_name: event, transcript_path, prompt: PROMPT });
    expect(outcome, "the hook's outcome").toEqual({ code: 0, stdout: "", stderr: "" });
    // On a busy machine the hook hands its work over.
    const shown = async () => (await cli(home.folder, "show", "s1")).stdout;
    await expect.poll(shown, { timeout: 30_000 }).toContain(PROMPT);

    const start = { hook_event_name: "SessionStart", source: "compact", session_id: "s1" };
    expect((await runHook(hook, start)).stdout, "what the agent is given").toContain(PROMPT);
  },
);

test.each(["claude-code", "gemini"])(
  "doctor runs the hook of %s, and finds when Node has gone",
  async (name) => {
    const { node } = await installed(name);
    const probe = () => asOnWindows(() => probeHooks(name));
    await probe();
    rmSync(node);
    await expect(probe()).rejects.toThrow(/The hook does not run: .*node\.exe/);
  },
);

test("doctor fails Claude Code's hook for Git Bash where there is none, and install replaces it", async () => {
  const { client, home, node, settings } = await installed("claude-code");
  const { hooks } = settings();
  for (const [group] of Object.values(hooks)) {
    const words = [node, ...group.hooks[0].args].map((word) =>
      word.includes(" ") ? `'${word.replaceAll("'", "'\\''")}'` : word,
    );
    group.hooks = [{ type: "command", command: words.join(" ") }];
  }
  write(client.hooks.path, JSON.stringify({ hooks }));
  await expect(asOnWindows(() => probeHooks("claude-code"))).rejects.toThrow("The hook does not run");

  await asOnWindows(async () => applyChanges(await planInstall(client, home, true)));
  expect(settings().hooks.Stop, "after install").toMatchObject([{ hooks: [{ args: expect.any(Array) }] }]);
  await applyChanges(await planUninstall(client, home));
  expect(settings(), "after uninstall").toEqual({});
});
