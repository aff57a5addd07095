import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { systemCode } from "../../core/errors.js";
import { shortHash } from "../../core/ids.js";

// Locates Cursor's files. A transcript's content does not identify its chat, so the id comes from the path:
// HOME/.cursor/projects/SLUG/agent-transcripts/CHAT/CHAT.jsonl, or …/PARENT/subagents/CHAT.jsonl. SLUG is
// made from the path of the working folder.

export interface TranscriptIdentity {
  id: string;
  parent: string | undefined;
}

const PROJECT_DATA = /^(.*[^\\/])[\\/]agent-transcripts[\\/]/;
const HOME = /^(.*)[\\/]\.cursor[\\/]projects[\\/][^\\/]+[\\/]agent-transcripts[\\/]/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** The folders for application data inside a home folder, on Linux, macOS and Windows. */
const APPLICATION_DATA = [".config", "Library/Application Support", "AppData/Roaming"];
const DATABASE = "Cursor/User/globalStorage/state.vscdb";

/** Returns the id of a transcript's chat and, for a subagent, the id of its parent. */
export function identifyTranscript(path: string): TranscriptIdentity {
  const name = basename(path).replace(/\..*/, "");
  return {
    id: PROJECT_DATA.test(path) || UUID.test(name) ? name : `cursor-${shortHash(path)}`,
    parent: /([^\\/]+)[\\/]subagents[\\/][^\\/]+$/.exec(path)?.[1],
  };
}

/** Returns the folder …/projects/SLUG, in which Cursor keeps the transcripts of one working folder. */
export function projectDataOf(transcript: string): string | undefined {
  return PROJECT_DATA.exec(transcript)?.[1];
}

export function homeOfTranscript(transcript: string): string | undefined {
  return HOME.exec(transcript)?.[1];
}

/** Returns the path of the editor's database in the same home folder as a transcript, if that database
 *  exists. */
export function editorDatabaseOf(transcript: string): string | undefined {
  const home = homeOfTranscript(transcript);
  if (!home) return undefined;
  const configuredFolders = home === homedir() ? [process.env.XDG_CONFIG_HOME, process.env.APPDATA] : [];
  return [...configuredFolders, ...APPLICATION_DATA.map((name) => join(home, name))]
    .flatMap((folder) => (folder ? join(folder, DATABASE) : []))
    .find((path) => existsSync(path));
}

/** Returns the paths of transcripts by chat id. It searches the home folder that contains the database or, if
 *  the database is somewhere else, the current user's home folder. */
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
  return new Map(transcripts.map((path) => [identifyTranscript(path).id, path]));
}

function namesIn(folder: string, recursive: boolean): string[] {
  try {
    return readdirSync(folder, { recursive, encoding: "utf8" });
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return [];
  }
}
