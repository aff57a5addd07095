import { existsSync, readdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Config } from "../core/config.js";
import { absolutePath } from "../core/home.js";
import { CLAUDE_CODE_HOOKS, CODEX_HOOKS, GEMINI_HOOKS, type HookSetup } from "./hooks.js";
import { CODEX_VARIABLES, DESKTOP_VARIABLES, GEMINI_VARIABLES, type VariableRules } from "./variables.js";

export const CLIENT_NAMES = [
  "claude-desktop",
  "claude-code",
  "cursor",
  "vscode",
  "codex",
  "gemini",
  "opencode",
] as const;
export type ClientName = (typeof CLIENT_NAMES)[number];

/** Describes an MCP client: where it keeps its files on this machine, and how Carryover is installed into
 *  it. */
export interface Client {
  title: string;
  /** The path of the settings file that lists the client's MCP servers. */
  config: string;
  /** The key in that file under which the servers are listed. */
  key: string;
  /** The folder whose presence shows that the client is in use. */
  folder: string;
  /** The hooks that Carryover installs. `path` is the file that lists them, and may be the same as
   *  `config`. */
  hooks?: HookSetup & { path: string };
  /** The client's transcript folders, if Carryover's servers record its conversations by watching them. */
  watched?: string[];
  /** The client's transcript folders, if only hooks record its conversations. */
  hooked?: string[];
  /** The layout of a server entry. A "typed" entry has `type: "stdio"`. An "opencode" entry has the program
   *  and its arguments in one list. By default an entry has `command`, `args` and `env`. */
  shape?: "typed" | "opencode";
  variables: VariableRules;
}

const folderFrom = (variable: string, fallback: string): string =>
  absolutePath(process.env[variable] || fallback);
const claudeFolder = (): string => folderFrom("CLAUDE_CONFIG_DIR", "~/.claude");
const codexFolder = (): string => folderFrom("CODEX_HOME", "~/.codex");
const geminiFolder = (): string => join(folderFrom("GEMINI_CLI_HOME", "~"), ".gemini");
// OpenCode uses the XDG folders on macOS and Windows too.
const opencodeDataFolder = (): string => join(folderFrom("XDG_DATA_HOME", "~/.local/share"), "opencode");

/** Returns Cursor's two history folders: one for its agent transcripts, and one for the editor's database. */
function cursorHistory(): string[] {
  return [absolutePath("~/.cursor/projects"), join(applicationData(), "Cursor/User/globalStorage")];
}

/** Chooses OpenCode's settings file. OpenCode merges up to three files, so this prefers the file that already
 *  has Carryover's entry, and otherwise the file that overrides the others. */
function opencodeSettings(): Pick<Client, "folder" | "config"> {
  const folder = join(folderFrom("XDG_CONFIG_HOME", "~/.config"), "opencode");
  const present = ["opencode.jsonc", "opencode.json", "config.json"]
    .map((name) => join(folder, name))
    .filter((path) => existsSync(path));
  const withEntry = present.find((path) => /"carryover"\s*:/.test(readFileSync(path, "utf8")));
  return { folder, config: withEntry ?? present[0] ?? join(folder, "opencode.json") };
}

/** Returns the folder in which desktop programs keep their settings. */
function applicationData(): string {
  if (process.platform === "darwin") return join(homedir(), "Library/Application Support");
  return process.platform === "win32"
    ? folderFrom("APPDATA", "~/AppData/Roaming")
    : folderFrom("XDG_CONFIG_HOME", "~/.config");
}

/** Returns Claude Desktop's settings folder. The Microsoft Store version uses a private copy of the usual
 *  folder. */
function desktopFolder(): string {
  const packages = join(folderFrom("LOCALAPPDATA", "~/AppData/Local"), "Packages");
  const storePackage =
    process.platform === "win32" && existsSync(packages)
      ? readdirSync(packages).find((name) => name.startsWith("Claude_"))
      : undefined;
  return join(
    storePackage ? join(packages, storePackage, "LocalCache/Roaming") : applicationData(),
    "Claude",
  );
}

function inFolder(folder: string, file: string): Pick<Client, "folder" | "config" | "key"> {
  return { folder, config: join(folder, file), key: "mcpServers" };
}

/** Matches a reference to an environment variable in Cursor and VS Code, such as "${env:HOME}". */
const EDITOR_REFERENCE = /\$\{env:(\w+)\}/g;

const CLIENTS: Record<ClientName, () => Client> = {
  "claude-desktop": () => ({
    title: "Claude Desktop",
    ...inFolder(desktopFolder(), "claude_desktop_config.json"),
    variables: DESKTOP_VARIABLES,
  }),
  "claude-code": () => ({
    title: "Claude Code",
    ...inFolder(folderFrom("CLAUDE_CONFIG_DIR", "~"), ".claude.json"),
    folder: claudeFolder(),
    hooks: { ...CLAUDE_CODE_HOOKS, path: join(claudeFolder(), "settings.json") },
    hooked: [join(claudeFolder(), "projects")],
    shape: "typed",
    variables: { reference: /\$\{(\w+)\}/g },
  }),
  cursor: () => ({
    title: "Cursor",
    ...inFolder(absolutePath("~/.cursor"), "mcp.json"),
    watched: cursorHistory(),
    variables: { reference: EDITOR_REFERENCE },
  }),
  vscode: () => ({
    title: "VS Code",
    ...inFolder(join(applicationData(), "Code/User"), "mcp.json"),
    key: "servers",
    shape: "typed",
    variables: { reference: EDITOR_REFERENCE },
  }),
  codex: () => ({
    title: "Codex",
    ...inFolder(codexFolder(), "config.toml"),
    key: "mcp_servers",
    hooks: { ...CODEX_HOOKS, path: join(codexFolder(), "hooks.json") },
    watched: [join(codexFolder(), "sessions")],
    variables: CODEX_VARIABLES,
  }),
  gemini: () => ({
    title: "Gemini CLI",
    ...inFolder(geminiFolder(), "settings.json"),
    hooks: { ...GEMINI_HOOKS, path: join(geminiFolder(), "settings.json") },
    watched: [join(geminiFolder(), "tmp")],
    variables: GEMINI_VARIABLES,
  }),
  opencode: () => ({
    title: "OpenCode",
    ...opencodeSettings(),
    key: "mcp",
    watched: [opencodeDataFolder()],
    shape: "opencode",
    variables: { reference: /\{env:(\w+)\}/g },
  }),
};

export function findClient(name: ClientName): Client {
  return CLIENTS[name]();
}

/** Returns the client's `watched` folders that are missing from the setting `capture.folders`. */
export function unwatchedFolders({ watched = [] }: Client, { capture }: Config): string[] {
  const listed = capture.folders.map(absolutePath);
  return watched.filter((folder) => !listed.includes(folder));
}

/** Returns the folders in which local agents keep their history, whether or not those folders exist. */
export function historyFolders(): { agent: string; folder: string }[] {
  const openclaw = [folderFrom("OPENCLAW_STATE_DIR", "~/.openclaw"), absolutePath("~/.clawdbot")];
  const places = {
    "Claude Code": [join(claudeFolder(), "projects")],
    Codex: ["sessions", "archived_sessions"].map((name) => join(codexFolder(), name)),
    "Gemini CLI": [join(geminiFolder(), "tmp")],
    OpenCode: [opencodeDataFolder()],
    Cursor: cursorHistory(),
    pi: [absolutePath("~/.pi/agent/sessions")],
    OpenClaw: openclaw.map((folder) => join(folder, "agents")),
  };
  return Object.entries(places).flatMap(([agent, folders]) => folders.map((folder) => ({ agent, folder })));
}
