import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { systemCode } from "../../core/errors.js";
import { fields, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import { homeOfTranscript, projectDataOf } from "./cursor-paths.js";

// Finds the working folder of a Cursor transcript. Cursor names the transcript's project folder with a
// "slug": the working folder's path with dashes in place of all punctuation. A slug is ambiguous:
// "home-me-my-app" may be /home/me/my-app or /home/me/my/app. Its words are therefore matched against the
// folders on disk.

type Words = readonly string[];

export function folderOfTranscript(path: string): string | undefined {
  const projectData = projectDataOf(path);
  if (!projectData) return undefined;
  const words = wordsOf(basename(projectData));
  return trustedFolder(projectData) ?? existingFolder(words) ?? removedFolder(words, homeOfTranscript(path));
}

/** Returns the path that Cursor's command-line agent saves when the user trusts a folder. */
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

/** Returns the existing path under `folder` whose names spell out exactly these words. */
function descend(folder: string, words: Words): string | undefined {
  if (words.length === 0) return folder;
  for (const { path, rest } of matchingSubfolders(folder, words)) {
    const found = descend(path, rest);
    if (found) return found;
  }
  return undefined;
}

/** Guesses the path of a working folder that no longer exists. It guesses only inside the home folder,
 *  because any other slug may not be a path at all, or may come from another machine. */
function removedFolder(words: Words, home: string | undefined): string | undefined {
  const rest = home && withoutPrefix(words, wordsOf(home));
  return rest ? likeliestPath(home, rest) : undefined;
}

/** Follows the words through the folders that still exist, and joins the remaining words into one name. It
 *  does not enter a repository, because `app-old` is more likely to have been beside `app` than inside it. */
function likeliestPath(folder: string, words: Words): string {
  const next = matchingSubfolders(folder, words).find(({ path }) => !existsSync(join(path, ".git")));
  return next ? likeliestPath(next.path, next.rest) : join(folder, words.join("-"));
}

interface Match {
  path: string;
  /** The words that remain after the subfolder's name. */
  rest: Words;
}

/** Returns the subfolders whose names match the first words. `my-app` sorts before `my`, and `app` before
 *  `.app`. */
function matchingSubfolders(folder: string, words: Words): Match[] {
  const matches = subfolders(folder).flatMap((name) => {
    const rest = withoutPrefix(words, wordsOf(name));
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

/** Returns the words after a prefix, or undefined if the words do not start with it. Case is ignored. */
function withoutPrefix(words: Words, prefix: Words): Words | undefined {
  const hasPrefix = prefix.every((word, index) => word.toLowerCase() === words[index]?.toLowerCase());
  return hasPrefix && prefix.length > 0 ? words.slice(prefix.length) : undefined;
}
