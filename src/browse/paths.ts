// Paths as the viewer shows and links them. The page imports this file too, so it uses nothing of Node's.

export interface Mention {
  kind: "url" | "path";
  text: string;
  start: number;
}

const URL_OR_WORD = /(https?:\/\/[^\s<>"'`]{1,2000})|(?:[\p{L}\d_+~./-]|(?<=\/)@){1,500}/gu;
/** A word may be a path if it has an extension or a folder. */
const PATH_ENDING = /(?:\.\p{L}[\p{L}\d]*|\/[\p{L}\d_+-]+)$/u;
const CLOSING_PUNCTUATION = /[.,;:!?)\]]{1,5}$/;

/** The web addresses in a text, and the words that may be paths. */
export function findMentions(text: string): Mention[] {
  return [...text.matchAll(URL_OR_WORD)].flatMap((match): Mention[] => {
    const word = match[0].replace(CLOSING_PUNCTUATION, "");
    if (match[1]) return [{ kind: "url", text: word, start: match.index }];
    return PATH_ENDING.test(word) ? [{ kind: "path", text: word, start: match.index }] : [];
  });
}

function isAbsolute(path: string): boolean {
  return /^(?:[A-Za-z]:)?[\\/]/.test(path);
}

/** A path from its project's folder, if it is in that folder. */
export function relativePath(path: string, project: string | null): string {
  const isInside = project && path.startsWith(project) && /[\\/]/.test(path.charAt(project.length));
  return isInside ? path.slice(project.length + 1) : path.replace(/^\.\//, "");
}

/** A tool's path in full, where the project's folder is known. Then it cannot be taken for a namesake. */
export function fullPath(path: string, project: string | null): string {
  if (!project || !isAbsolute(project) || isAbsolute(path) || /^(?:~|\.\.\/)/.test(path)) return path;
  return `${project}/${relativePath(path, project)}`;
}

/** Whether a path that was mentioned can mean one that a tool used. Either may be only a path's end. */
export function canMean(mentioned: string, used: string): boolean {
  return endsIn(used, mentioned) || (isAbsolute(mentioned) && endsIn(mentioned, used));
}

function endsIn(path: string, end: string): boolean {
  const normal = (each: string): string => `/${each.replaceAll("\\", "/").replace(/^(?:\.{0,2}\/)+/, "")}`;
  return normal(path).endsWith(normal(end));
}
