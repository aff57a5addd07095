import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";

// OpenCode and Cursor keep their history among credentials, logs and copies of whole repositories. Of their
// folders, nothing else is opened or walked.

/** Inside a folder, only these are opened as databases. OpenCode has one for each release channel. */
export const DATABASE_NAME = /^(?:opencode(?:-[\w.-]+)?\.db|state\.vscdb)$/;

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
  return () => true;
}

/** Whether a folder is where OpenCode keeps files beside its database. Its sessions are not read file by file. */
export function isOpencodeStorage(folder: string): boolean {
  const has = (name: string): boolean => existsSync(join(folder, name));
  return (
    basename(folder) === "storage" &&
    (has("migration") || has("session_diff") || ["session", "message", "part"].every(has))
  );
}
