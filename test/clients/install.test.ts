import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { CLIENT_NAMES, findClient } from "../../src/clients/clients.js";
import { MAIN } from "../support/server.js";
import { person } from "./person.js";

test("every client is installed once, and doctor starts the server as each would", async () => {
  const { carryover } = person();
  for (const name of CLIENT_NAMES) {
    expect((await carryover("install", name)).stdout).toContain("Restart");
    expect((await carryover("install", name)).stdout).toContain("Nothing was changed");
  }
  const { checks } = JSON.parse((await carryover("doctor", "--json")).stdout);
  expect(checks.slice(-6)).toEqual([
    { name: "claude-desktop", ok: true, detail: "starts the server" },
    { name: "claude-code", ok: true, detail: "starts the server" },
    { name: "cursor", ok: true, detail: "starts the server" },
    { name: "vscode", ok: true, detail: "starts the server" },
    { name: "codex", ok: false, detail: expect.stringContaining("not trusted yet") },
    {
      name: "gemini",
      ok: true,
      detail: expect.stringMatching(/^starts the server\. .*folders that you trust/),
    },
  ]);
});

test.each([
  [
    "vscode",
    ".config/Code/User/mcp.json",
    '{\r\n\t// mine\r\n\t"servers": {\r\n\t\t"a": { "command": "a" } // first\r\n\t}\r\n}\r\n',
  ],
  ["codex", ".codex/config.toml", '# mine\nmodel = "o3" # fast\n\n[mcp_servers.a]\ncommand = "a"\n'],
  [
    "claude-code",
    ".claude/settings.json",
    '{\n  "hooks": {\n    "Stop": [\n      { "hooks": [{ "type": "command", "command": "say done" }] }\n    ]\n  }\n}\n',
  ],
  [
    "codex",
    ".codex/hooks.json",
    '{\n  "hooks": {\n    "SessionStart": [\n      { "hooks": [{ "type": "command", "command": "date" }] }\n    ]\n  }\n}\n',
  ],
  [
    "gemini",
    ".gemini/settings.json",
    '{\n  // mine\n  "hooks": {\n    "BeforeAgent": [\n      { "hooks": [{ "type": "command", "command": "date" }] } // first\n    ]\n  }\n}\n',
  ],
])(
  "%s keeps the user's settings and comments in %s, with a backup, and uninstall restores them",
  async (name, path, text) => {
    const { carryover, put, read } = person();
    put(path, text);
    const { changed } = JSON.parse((await carryover("install", name, "--json")).stdout);
    expect(readFileSync(changed.find((it) => it.path.endsWith(path)).backup, "utf8")).toBe(text);
    expect(read(path)).toContain(MAIN);
    await carryover("uninstall", name);
    expect(read(path)).toBe(text);
  },
);

test("a config that cannot be parsed is refused, and --print changes nothing", async () => {
  const { carryover, put, HOME } = person();
  put(".claude/settings.json", '{\n"hooks": {,\n');
  expect(await carryover("install", "claude-code")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("line 2"),
  });
  const { stdout } = await carryover("install", "cursor", "--print");
  expect(JSON.parse(stdout).mcpServers.carryover).toMatchObject({
    command: process.execPath,
    args: [MAIN, "serve", "--results", "text"],
  });
  expect(readdirSync(HOME), "what the home folder holds").toEqual([".claude"]);
});

test("doctor names a Node that is gone, and hooks that are missing", async () => {
  const { carryover, put, read } = person();
  for (const name of ["cursor", "claude-code"]) await carryover("install", name);
  put(".cursor/mcp.json", read(".cursor/mcp.json").replace(process.execPath, "/gone/node"));
  put(".claude/settings.json", "{}");
  const { code, stdout } = await carryover("doctor");
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /FAILED +claude-code .*no hook.*\nFAILED +cursor +There is no program \/gone\/node.*install cursor/,
  );
});

test.each([
  ["darwin", "Library/Application Support/Claude/claude_desktop_config.json"],
  ["win32", "AppData/Roaming/Claude/claude_desktop_config.json"],
])("on %s Claude Desktop's settings are in %s", (platform, path) => {
  const spy = vi.spyOn(process, "platform", "get").mockReturnValue(platform);
  onTestFinished(() => spy.mockRestore());
  expect(findClient("claude-desktop").config).toBe(join(process.env.HOME, path));
});
