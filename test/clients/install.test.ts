import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { CLIENT_NAMES, findClient } from "../../src/clients/clients.js";
import { loadConfig } from "../../src/core/config-file.js";
import { MAIN } from "../support/server.js";
import { slowTest } from "../support/suite.js";
import { NODE, person } from "./person.js";

const VSCODE_FILE = ".config/Code/User/mcp.json";

// This starts eight servers and three hooks.
slowTest("every client is installed once, and doctor starts the server as each would", async () => {
  const { carryover } = person();
  for (const name of CLIENT_NAMES) {
    expect((await carryover("install", name)).stdout).toContain("Restart");
    expect((await carryover("install", name)).stdout).toContain("Nothing was changed");
  }
  const { checks } = JSON.parse((await carryover("doctor", "--json")).stdout);
  expect(checks.slice(-7)).toEqual([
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
    { name: "opencode", ok: true, detail: "starts the server" },
  ]);
});

test.each([
  [
    "vscode",
    ".config/Code/User/mcp.json",
    '{\r\n\t// mine\r\n\t"servers": {\r\n\t\t"a": { "command": "a" } // first\r\n\t}\r\n}\r\n',
  ],
  ["opencode", ".config/opencode/opencode.jsonc", '{\n  // mine\n  "model": "a/b",\n}\n'],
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
  const { stdout } = await carryover("install", "cursor", "--print", "--no-capture");
  expect(JSON.parse(stdout).mcpServers.carryover).toMatchObject({
    command: NODE,
    args: [MAIN, "serve", "--results", "text"],
  });
  expect(readdirSync(HOME), "what the home folder holds").toEqual([".claude"]);
});

test.each([
  ["cursor", ".cursor/mcp.json", [".cursor/projects", ".config/Cursor/User/globalStorage"]],
  ["opencode", ".config/opencode/opencode.json", [".local/share/opencode"]],
])(
  "%s is captured from folders that do not exist yet, until it is uninstalled",
  async (name, path, folders) => {
    const { carryover, read, HOME } = person();
    const watched = folders.map((folder) => join(HOME, folder));
    const listed = async () => (await loadConfig(join(HOME, ".carryover/config.yaml"))).capture.folders;
    await carryover("install", name);
    expect(await listed(), "capture.folders").toEqual(watched);
    expect(JSON.stringify(JSON.parse(read(path))), "the entry").toContain(
      JSON.stringify(["--captured", ...watched]).slice(1),
    );
    await carryover("uninstall", name);
    expect(await listed(), "capture.folders after uninstall").toEqual([]);
  },
);

test("OpenCode's entry is found in whichever of its files has it", async () => {
  const { carryover, put, read } = person();
  await carryover("install", "opencode");
  put(".config/opencode/opencode.jsonc", "{}");
  await carryover("uninstall", "opencode");
  expect(read(".config/opencode/opencode.json")).not.toContain("carryover");
});

test("doctor names a Node that is gone, and hooks that are missing", async () => {
  const { carryover, put, read } = person();
  for (const name of ["cursor", "claude-code", "vscode"]) await carryover("install", name);
  put(".cursor/mcp.json", read(".cursor/mcp.json").replace(NODE, "/gone/node"));
  put(VSCODE_FILE, read(VSCODE_FILE).replace(NODE, "/gone/v22.3.0/bin/node"));
  put(".claude/settings.json", "{}");
  const { code, stdout } = await carryover("doctor");
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /FAILED +claude-code .*no hook.*\nFAILED +cursor +There is no program \/gone\/node.*install cursor/,
  );
  expect(stdout, "the cause").toMatch(/FAILED +vscode .*v22\.3\.0.* an upgrade .*install vscode/);
});

test.each([
  ["darwin", "Library/Application Support/Claude/claude_desktop_config.json"],
  ["win32", "AppData/Roaming/Claude/claude_desktop_config.json"],
])("on %s Claude Desktop's settings are in %s", (platform, path) => {
  const spy = vi.spyOn(process, "platform", "get").mockReturnValue(platform);
  onTestFinished(() => spy.mockRestore());
  expect(findClient("claude-desktop").config).toBe(join(process.env.HOME, path));
});
