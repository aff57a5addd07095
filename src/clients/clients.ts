import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { absolutePath } from "../core/home.js";
import { CLAUDE_CODE_HOOKS, CODEX_HOOKS, GEMINI_HOOKS, type HookSetup } from "./hooks.js";

export const CLIENT_NAMES = ["claude-desktop", "claude-code", "cursor", "vscode", "codex", "gemini"] as const;
export type ClientName = (typeof CLIENT_NAMES)[number];

/** Where an MCP client keeps things on this machine. */
export interface Client {
  title: string;
  /** The file that lists its servers, and the key under which it does. */
  config: string;
  key: string;
  /** The folder whose presence shows that the client is in use. */
  folder: string;
  /** The hooks that it is given, and the file that lists them, which may be `config`. */
  hooks?: HookSetup & { path: string };
  /** The folder in which it writes its transcripts, if servers record them from there. */
  transcripts?: string;
  /** Whether its entries name their transport. */
  typed?: boolean;
  /** The only variables that it passes to a server. Unset: all. */
  passes?: string[];
}

const folderFrom = (variable: string, fallback: string): string =>
  absolutePath(process.env[variable] || fallback);
const claudeFolder = (): string => folderFrom("CLAUDE_CONFIG_DIR", "~/.claude");
const codexFolder = (): string => folderFrom("CODEX_HOME", "~/.codex");
const geminiFolder = (): string => join(folderFrom("GEMINI_CLI_HOME", "~"), ".gemini");

/** Where desktop programs keep their settings. */
function applicationData(): string {
  if (process.platform === "darwin") return join(homedir(), "Library/Application Support");
  return process.platform === "win32"
    ? folderFrom("APPDATA", "~/AppData/Roaming")
    : folderFrom("XDG_CONFIG_HOME", "~/.config");
}

/** Installed from the Microsoft Store, it reads a private copy of the usual folder. */
function desktopFolder(): string {
  const packages = join(folderFrom("LOCALAPPDATA", "~/AppData/Local"), "Packages");
  const stored =
    process.platform === "win32" && existsSync(packages)
      ? readdirSync(packages).find((name) => name.startsWith("Claude_"))
      : undefined;
  return join(stored ? join(packages, stored, "LocalCache/Roaming") : applicationData(), "Claude");
}

function inFolder(folder: string, file: string): Pick<Client, "folder" | "config" | "key"> {
  return { folder, config: join(folder, file), key: "mcpServers" };
}

const CLIENTS: Record<ClientName, () => Client> = {
  "claude-desktop": () => ({
    title: "Claude Desktop",
    ...inFolder(desktopFolder(), "claude_desktop_config.json"),
    passes: ["HOME", "PATH", "USER", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "SYSTEMROOT", "TEMP"],
  }),
  "claude-code": () => ({
    title: "Claude Code",
    ...inFolder(folderFrom("CLAUDE_CONFIG_DIR", "~"), ".claude.json"),
    folder: claudeFolder(),
    hooks: { ...CLAUDE_CODE_HOOKS, path: join(claudeFolder(), "settings.json") },
    typed: true,
  }),
  cursor: () => ({ title: "Cursor", ...inFolder(absolutePath("~/.cursor"), "mcp.json") }),
  vscode: () => ({
    title: "VS Code",
    ...inFolder(join(applicationData(), "Code/User"), "mcp.json"),
    key: "servers",
    typed: true,
  }),
  codex: () => ({
    title: "Codex",
    ...inFolder(codexFolder(), "config.toml"),
    key: "mcp_servers",
    hooks: { ...CODEX_HOOKS, path: join(codexFolder(), "hooks.json") },
    transcripts: join(codexFolder(), "sessions"),
    passes: ["HOME", "PATH", "PWD", "USERPROFILE", "SYSTEMROOT", "TEMP"],
  }),
  gemini: () => ({
    title: "Gemini CLI",
    ...inFolder(geminiFolder(), "settings.json"),
    hooks: { ...GEMINI_HOOKS, path: join(geminiFolder(), "settings.json") },
    transcripts: join(geminiFolder(), "tmp"),
  }),
};

export function findClient(name: ClientName): Client {
  return CLIENTS[name]();
}

/** Where local agents keep their history, whether or not this machine has any. */
export function historyPlaces(): { agent: string; folder: string }[] {
  const openclaw = [folderFrom("OPENCLAW_STATE_DIR", "~/.openclaw"), absolutePath("~/.clawdbot")];
  const places = {
    "Claude Code": [join(claudeFolder(), "projects")],
    Codex: ["sessions", "archived_sessions"].map((name) => join(codexFolder(), name)),
    "Gemini CLI": [join(geminiFolder(), "tmp")],
    pi: [absolutePath("~/.pi/agent/sessions")],
    OpenClaw: openclaw.map((folder) => join(folder, "agents")),
  };
  return Object.entries(places).flatMap(([agent, folders]) => folders.map((folder) => ({ agent, folder })));
}
