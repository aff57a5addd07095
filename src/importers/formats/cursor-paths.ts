import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { systemCode } from "../../core/errors.js";
import { digest } from "../../core/ids.js";

// A transcript of Cursor's does not say which chat it is, or where that took place. Only its path does:
// HOME/.cursor/projects/SLUG/agent-transcripts/CHAT/CHAT.jsonl, or …/PARENT/subagents/CHAT.jsonl.

export interface TranscriptPlace {
  id: string;
  parent: string | undefined;
}

const SLUG = /([^\\/]+)[\\/]agent-transcripts[\\/]/;
const HOME = /^(.*)[\\/]\.cursor[\\/]projects[\\/][^\\/]+[\\/]agent-transcripts[\\/].*\.jsonl$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function placeOfTranscript(path: string): TranscriptPlace {
  const name = basename(path).replace(/\..*/, "");
  return {
    id: SLUG.test(path) || UUID.test(name) ? name : `cursor-${digest(path)}`,
    parent: /([^\\/]+)[\\/]subagents[\\/][^\\/]+$/.exec(path)?.[1],
  };
}

/** The editor's database in the home folder that a transcript is in, if there is one. */
export function editorDatabaseOf(transcript: string): string | undefined {
  const home = HOME.exec(transcript)?.[1];
  if (!home) return undefined;
  const moved = home === homedir() ? [process.env.XDG_CONFIG_HOME, process.env.APPDATA] : [];
  const usual = [".config", "Library/Application Support", "AppData/Roaming"].map((name) => join(home, name));
  return [...moved, ...usual]
    .flatMap((folder) => (folder ? join(folder, "Cursor/User/globalStorage/state.vscdb") : []))
    .find((path) => existsSync(path));
}

/** A slug is a path with dashes for its punctuation, so it is matched against the folders that are on the disk. */
export function folderOfTranscript(path: string): string | undefined {
  const slug = toSlug(SLUG.exec(path)?.[1] ?? "");
  if (slug === "") return undefined;
  return process.platform === "win32"
    ? descend(`${slug[0]?.toUpperCase()}:\\`, slug.slice(2))
    : descend("/", slug);
}

/** Each word is followed by a dash. */
function toSlug(name: string): string {
  return (name.toLowerCase().match(/[a-z\d]+/g) ?? []).map((word) => `${word}-`).join("");
}

function descend(folder: string, rest: string): string | undefined {
  if (rest === "") return folder;
  for (const name of subfolders(folder)) {
    const slug = toSlug(name);
    const found = slug && rest.startsWith(slug) && descend(join(folder, name), rest.slice(slug.length));
    if (found) return found;
  }
  return undefined;
}

/** The longest names first, so that `my-app` is tried before `my/app`, and then `app` before `.app`. */
function subfolders(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .flatMap((entry) => (entry.isFile() ? [] : entry.name))
      .sort((a, b) => toSlug(b).length - toSlug(a).length || a.length - b.length);
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return [];
  }
}
