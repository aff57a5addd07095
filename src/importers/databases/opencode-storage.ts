import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { type Fields, fields } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import { sessionRecords } from "./opencode.js";
import { ESTIMATED_MESSAGE_BYTES, type StoredSession } from "./source.js";

// Reads the sessions of OpenCode releases before 1.2, which kept their records in files instead of a
// database: session/PROJECT/SESSION.json, message/SESSION/MESSAGE.json and part/MESSAGE/PART.json.

export function* storageSessions(storage: string): Iterable<StoredSession> {
  if (!existsSync(join(storage, "session"))) return;
  const projects = readdirSync(join(storage, "session"), { withFileTypes: true });
  const paths = projects.flatMap((project) =>
    project.isDirectory() ? jsonFiles(join(storage, "session", project.name)) : [],
  );
  // OpenCode's ids sort from the newest session to the oldest, so the list is reversed to import the oldest
  // first.
  for (const path of paths.reverse()) {
    const id = basename(path, ".json");
    const messages = jsonFiles(join(storage, "message", id));
    const times = [path, ...messages.slice(-1)].map((file) => statSync(file).mtimeMs);
    yield {
      id,
      bytes: (messages.length + 1) * ESTIMATED_MESSAGE_BYTES,
      version: Math.floor(Math.max(...times)),
      records: () => readSession(storage, path, messages),
    };
  }
}

function readSession(storage: string, path: string, messagePaths: readonly string[]): Iterable<string> {
  const { parentID, directory, title, revert } = readFields(path);
  const messages = messagePaths.map((messagePath) => {
    const id = basename(messagePath, ".json");
    return {
      id,
      time: Number(fields(readFields(messagePath).time).created) || Math.floor(statSync(messagePath).mtimeMs),
      read: () => ({
        message: readText(messagePath),
        parts: jsonFiles(join(storage, "part", id)).map(readText),
      }),
    };
  });
  messages.sort((a, b) => a.time - b.time);
  const session = { id: basename(path, ".json"), parent_id: parentID, directory, title, revert };
  return sessionRecords(session, messages);
}

function jsonFiles(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names
    .filter((name) => /^[^.].*\.json$/.test(name))
    .sort()
    .map((name) => join(folder, name));
}

function readText(path: string): string {
  return readFileSync(path, "utf8").trim();
}

function readFields(path: string): Fields {
  return fields(parseJson(readText(path)));
}
