import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { CarryoverError, systemCode } from "../../core/errors.js";
import { type Fields, fields, list, text, valueAt } from "../../core/fields.js";
import { ForeignDatabase } from "../../store/sqlite/foreign-database.js";
import { parseJson } from "../../text/message-text.js";
import { folderOfTranscript } from "../formats/cursor-folders.js";
import { transcriptsBeside } from "../formats/cursor-paths.js";

// Finds the working folder of a chat in Cursor's editor. Newer releases store the folder in the chat. Older
// releases list each workspace's chats in that workspace's own database, under workspaceStorage. If neither
// has the folder, it is derived from the path of the chat's transcript.

interface ChatIndex {
  folders: Map<unknown, string>;
  transcripts: Map<string, string>;
}

const indexes = new WeakMap<ForeignDatabase, ChatIndex>();

export function folderOfChat(database: ForeignDatabase, id: string, chat: Fields): string | undefined {
  const stored = storedFolder(chat);
  if (stored) return stored;
  const index = indexes.get(database) ?? {
    folders: listedFolders(database),
    transcripts: transcriptsBeside(database.path),
  };
  indexes.set(database, index);
  const transcript = index.transcripts.get(id);
  return index.folders.get(id) ?? (transcript && folderOfTranscript(transcript));
}

function storedFolder(chat: Fields): string | undefined {
  return (
    text(valueAt(chat, ["workspaceIdentifier", "uri", "fsPath"])) ??
    text(valueAt(chat, ["trackedGitRepos", 0, "repoPath"]))
  );
}

function listedFolders(database: ForeignDatabase): Map<unknown, string> {
  const folders = new Map<unknown, string>();
  const storage = join(dirname(dirname(database.path)), "workspaceStorage");
  for (const name of existsSync(storage) ? readdirSync(storage) : []) {
    for (const [id, folder] of workspaceChats(join(storage, name))) folders.set(id, folder);
  }
  const rows = database.columns("composerHeaders").includes("value")
    ? database.all<Fields>("select cast(value as text) as value from composerHeaders")
    : [];
  const headers = rows.map(({ value }) => fields(parseJson(String(value))));
  for (const header of [...listedChats(database, "composer.composerHeaders"), ...headers]) {
    const folder = storedFolder(header);
    if (folder) folders.set(header.composerId, folder);
  }
  return folders;
}

/** Returns the chats of a workspace, each with the workspace's folder. Returns none if the workspace is
 *  remote, has several folders or cannot be read. */
function workspaceChats(workspace: string): [id: unknown, folder: string][] {
  let database: ForeignDatabase | undefined;
  try {
    const address = text(fields(parseJson(readFileSync(join(workspace, "workspace.json"), "utf8"))).folder);
    if (!address?.startsWith("file:")) return [];
    const folder = fileURLToPath(address);
    database = new ForeignDatabase(join(workspace, "state.vscdb"));
    return listedChats(database, "composer.composerData").map(({ composerId }) => [composerId, folder]);
  } catch (error) {
    if (!(error instanceof CarryoverError) && systemCode(error) === undefined) throw error;
    return [];
  } finally {
    database?.close();
  }
}

/** Returns the chats that are listed under a key of ItemTable. That table also holds the editor's
 *  credentials, so only this one key is ever read. */
function listedChats(database: ForeignDatabase, key: string): Fields[] {
  if (database.columns("ItemTable").length === 0) return [];
  const [row] = database.all<Fields>("select cast(value as text) as value from ItemTable where key = ?", key);
  return list(fields(parseJson(text(row?.value) ?? "")).allComposers);
}
