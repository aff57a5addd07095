import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";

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
  const parent = dirname(folder);
  if ((basename(folder) === "opencode" || has("opencode.db")) && OPENCODE_NAMES.some(has))
    return (name) => DATABASE_NAME.test(name) || name === "storage";
  if (basename(folder) === "globalStorage" || (has("state.vscdb") && has("storage.json")))
    return (name) => DATABASE_NAME.test(name);
  const isCursorProject = basename(parent) === "projects" && basename(dirname(parent)) === ".cursor";
  if (isCursorProject || has("agent-transcripts")) return (name) => name === "agent-transcripts";
  if (basename(folder) === ".cursor") return (name) => name === "projects";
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
