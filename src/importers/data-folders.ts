import { existsSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";

// Which entries of a folder are searched for history, by an import, a watching server and `status` alike. OpenCode
// and Cursor keep theirs among credentials, logs and copies of whole repositories, and none of those is opened.

/** Inside a folder, only these are opened as databases. OpenCode has one for each release channel. */
export const DATABASE_NAME = /^(?:opencode(?:-[\w.-]+)?\.db|state\.vscdb)$/;

/** The last two hold large tool outputs, which are read with the transcripts that name them. */
const SKIPPED_FOLDERS = new Set([".git", "node_modules", "tool-results", "tool-outputs"]);

/** Any of these shows that a folder is OpenCode's own. */
const OPENCODE_NAMES = ["auth.json", "log", "repos", "snapshot", "storage", "tool-output"];

/** Makes a function that tells which of a folder's entries may hold history. */
export function historyFilter(folder: string): (name: string) => boolean {
  const has = (name: string): boolean => existsSync(join(folder, name));
  const isInside = (...names: string[]): boolean => dirname(folder).endsWith(join(sep, ...names));
  if ((basename(folder) === "opencode" || has("opencode.db")) && OPENCODE_NAMES.some(has))
    return (name) => DATABASE_NAME.test(name) || name === "storage";
  if (basename(folder) === "globalStorage" || (has("state.vscdb") && has("storage.json")))
    return (name) => DATABASE_NAME.test(name);
  if (isInside(".cursor", "projects") || has("agent-transcripts"))
    return (name) => name === "agent-transcripts";
  if (basename(folder) === ".cursor") return (name) => name === "projects";
  // Gemini CLI keeps checkpoints, a list of prompts and the shell's history beside a project's chats.
  if (isInside(".gemini", "tmp") || (has(".project_root") && has("chats"))) return (name) => name === "chats";
  return (name) => !SKIPPED_FOLDERS.has(name);
}

/** Whether a folder is where OpenCode keeps files beside its database. Its sessions are not read file by file. */
export function isOpencodeStorage(folder: string): boolean {
  const has = (name: string): boolean => existsSync(join(folder, name));
  return (
    basename(folder) === "storage" &&
    (has("migration") || has("session_diff") || ["session", "message", "part"].every(has))
  );
}
