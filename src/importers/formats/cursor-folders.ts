import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { systemCode } from "../../core/errors.js";
import { fields, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import { homeOfTranscript, projectDataOf } from "./cursor-paths.js";

// Finds the working folder of one of Cursor's transcripts. Its slug is the folder's path with dashes in place of
// all punctuation, so the slug's words are matched against the folders that are on the disk.

type Words = readonly string[];

export function folderOfTranscript(path: string): string | undefined {
  const projectData = projectDataOf(path);
  if (!projectData) return undefined;
  const words = wordsOf(basename(projectData));
  return trustedFolder(projectData) ?? existingFolder(words) ?? removedFolder(words, homeOfTranscript(path));
}

/** The command-line agent notes the path when the user trusts a folder. */
function trustedFolder(projectData: string): string | undefined {
  try {
    const note = readFileSync(join(projectData, ".workspace-trusted"), "utf8");
    return text(fields(parseJson(note)).workspacePath);
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return undefined;
  }
}

function existingFolder(words: Words): string | undefined {
  const [drive, ...rest] = words;
  if (!drive) return undefined;
  return process.platform === "win32" ? descend(`${drive.toUpperCase()}:\\`, rest) : descend("/", words);
}

function descend(folder: string, words: Words): string | undefined {
  if (words.length === 0) return folder;
  for (const { path, rest } of matchingSubfolders(folder, words)) {
    const found = descend(path, rest);
    if (found) return found;
  }
  return undefined;
}

/** Outside the home folder a slug may be no path at all, or that of another machine. */
function removedFolder(words: Words, home: string | undefined): string | undefined {
  const rest = home && withoutStart(words, wordsOf(home));
  return rest ? likeliestPath(home, rest) : undefined;
}

/** The part of the path that still exists, and then the other words as one name. A repository is not entered, since
 *  `app-old` is more likely to have been beside `app` than inside it. */
function likeliestPath(folder: string, words: Words): string {
  const next = matchingSubfolders(folder, words).find(({ path }) => !existsSync(join(path, ".git")));
  return next ? likeliestPath(next.path, next.rest) : join(folder, words.join("-"));
}

interface Match {
  path: string;
  /** The words after those of its name. */
  rest: Words;
}

/** The subfolders whose names begin the words. `my-app` comes before `my`, and `app` before `.app`. */
function matchingSubfolders(folder: string, words: Words): Match[] {
  const matches = subfolders(folder).flatMap((name) => {
    const rest = withoutStart(words, wordsOf(name));
    return rest ? { path: join(folder, name), rest } : [];
  });
  return matches.sort((a, b) => a.rest.length - b.rest.length || a.path.length - b.path.length);
}

function subfolders(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
      entry.isFile() ? [] : entry.name,
    );
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return [];
  }
}

function wordsOf(name: string): Words {
  return name.match(/[a-z\d]+/gi) ?? [];
}

/** Undefined unless the words begin with `start`, in any case. */
function withoutStart(words: Words, start: Words): Words | undefined {
  const begins = start.every((word, index) => word.toLowerCase() === words[index]?.toLowerCase());
  return begins && start.length > 0 ? words.slice(start.length) : undefined;
}
