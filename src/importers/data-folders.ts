import { existsSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";

// Decides which entries of a folder are searched for history. Imports, folder watching and `status` all use
// these rules. OpenCode and Cursor keep their history next to credentials, logs and copies of whole
// repositories, and none of those files may be opened.

/** The file names that are opened as databases when a folder is searched. OpenCode has one database for each
 *  release channel, such as opencode.db and opencode-dev.db. Cursor's is state.vscdb. */
export const DATABASE_NAME = /^(?:opencode(?:-[\w.-]+)?\.db|state\.vscdb)$/;

/** The folders that are never searched. "tool-results" and "tool-outputs" hold large tool outputs, which are
 *  read together with the transcripts that refer to them. */
const SKIPPED_FOLDERS = new Set([".git", "node_modules", "tool-results", "tool-outputs"]);

/** Names that occur in OpenCode's data folder. They distinguish that folder from a project that is also
 *  called "opencode". */
const OPENCODE_NAMES = ["auth.json", "log", "repos", "snapshot", "storage", "tool-output"];

/** Returns a function that tells whether a name in `folder` may hold history. */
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

/** Tells whether a folder is the "storage" folder beside OpenCode's database. Such a folder is read as a
 *  whole, like a database, because each session in it is spread over many files. */
export function isOpencodeStorage(folder: string): boolean {
  const has = (name: string): boolean => existsSync(join(folder, name));
  return (
    basename(folder) === "storage" &&
    (has("migration") || has("session_diff") || ["session", "message", "part"].every(has))
  );
}
