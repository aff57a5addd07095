import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { systemCode } from "../../core/errors.js";
import { digest } from "../../core/ids.js";

// Where Cursor keeps its files. A transcript does not say which chat it is. Only its path does:
// HOME/.cursor/projects/SLUG/agent-transcripts/CHAT/CHAT.jsonl, or …/PARENT/subagents/CHAT.jsonl.

export interface TranscriptPlace {
  id: string;
  parent: string | undefined;
}

const PROJECT_DATA = /^(.*[^\\/])[\\/]agent-transcripts[\\/]/;
const HOME = /^(.*)[\\/]\.cursor[\\/]projects[\\/][^\\/]+[\\/]agent-transcripts[\\/]/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** Where the applications' data is in a home folder, on Linux, macOS and Windows. */
const APPLICATION_DATA = [".config", "Library/Application Support", "AppData/Roaming"];
const DATABASE = "Cursor/User/globalStorage/state.vscdb";

export function placeOfTranscript(path: string): TranscriptPlace {
  const name = basename(path).replace(/\..*/, "");
  return {
    id: PROJECT_DATA.test(path) || UUID.test(name) ? name : `cursor-${digest(path)}`,
    parent: /([^\\/]+)[\\/]subagents[\\/][^\\/]+$/.exec(path)?.[1],
  };
}

/** The folder, named by a slug, in which Cursor keeps the transcripts of one working folder. */
export function projectDataOf(transcript: string): string | undefined {
  return PROJECT_DATA.exec(transcript)?.[1];
}

export function homeOfTranscript(transcript: string): string | undefined {
  return HOME.exec(transcript)?.[1];
}

/** The editor's database in the home folder that a transcript is in, if there is one. */
export function editorDatabaseOf(transcript: string): string | undefined {
  const home = homeOfTranscript(transcript);
  if (!home) return undefined;
  const moved = home === homedir() ? [process.env.XDG_CONFIG_HOME, process.env.APPDATA] : [];
  return [...moved, ...APPLICATION_DATA.map((name) => join(home, name))]
    .flatMap((folder) => (folder ? join(folder, DATABASE) : []))
    .find((path) => existsSync(path));
}

/** By their chats' ids, the transcripts in the home folder that a database is in, or else in the user's own. */
export function transcriptsBeside(database: string): Map<string, string> {
  const ending = APPLICATION_DATA.map((name) => join("/", name, DATABASE)).find((each) =>
    database.endsWith(each),
  );
  const projects = join(ending ? database.slice(0, -ending.length) : homedir(), ".cursor/projects");
  const paths = namesIn(projects, false).flatMap((slug) => {
    const folder = join(projects, slug, "agent-transcripts");
    return namesIn(folder, true).map((name) => join(folder, name));
  });
  const transcripts = paths.filter((path) => /\.(?:jsonl|txt)$/.test(path));
  return new Map(transcripts.map((path) => [placeOfTranscript(path).id, path]));
}

function namesIn(folder: string, recursive: boolean): string[] {
  try {
    return readdirSync(folder, { recursive, encoding: "utf8" });
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return [];
  }
}
