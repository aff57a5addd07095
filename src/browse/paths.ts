// Finds and formats the paths that the viewer shows as links. This file also runs in the browser, so it must
// not use Node's modules.

export interface Mention {
  kind: "url" | "path";
  text: string;
  start: number;
}

/** A web address, captured by the group, or a run of characters that can occur in a path, such as
 *  "node_modules/@scope/a.js". */
const URL_OR_WORD = /(https?:\/\/[^\s<>"'`]{1,2000})|(?:[\p{L}\d_+~./-]|(?<=\/)@){1,500}/gu;
/** A word may be a path if it ends with an extension ("main.go") or with a name after a slash ("src/web"). */
const PATH_ENDING = /(?:\.\p{L}[\p{L}\d]*|\/[\p{L}\d_+-]+)$/u;
const CLOSING_PUNCTUATION = /[.,;:!?)\]]{1,5}$/;
/** The start of a path such as "/home" or "C:\Users". */
const ABSOLUTE_START = /^(?:[A-Za-z]:)?[\\/]/;
/** The start of a path such as "~/notes" or "../other". */
const HOME_OR_PARENT_START = /^(?:~|\.\.\/)/;
/** Any "/", "./" and "../" at the start of a path. */
const LEADING_DOTS_AND_SLASHES = /^(?:\.{0,2}\/)+/;

/** Returns the web addresses in a text, and the words that may be paths. */
export function findMentions(text: string): Mention[] {
  return [...text.matchAll(URL_OR_WORD)].flatMap((match): Mention[] => {
    const word = match[0].replace(CLOSING_PUNCTUATION, "");
    if (match[1]) return [{ kind: "url", text: word, start: match.index }];
    return PATH_ENDING.test(word) ? [{ kind: "path", text: word, start: match.index }] : [];
  });
}

function isAbsolute(path: string): boolean {
  return ABSOLUTE_START.test(path);
}

/** Returns the path relative to the project's folder, if it is inside that folder. */
export function relativePath(path: string, project: string | null): string {
  const isInside = project && path.startsWith(project) && /[\\/]/.test(path.charAt(project.length));
  return isInside ? path.slice(project.length + 1) : path.replace(/^\.\//, "");
}

/** Makes a relative path absolute if the project's folder is known, so that it cannot be confused with
 *  another file of the same name. */
export function fullPath(path: string, project: string | null): string {
  if (!project || !isAbsolute(project) || isAbsolute(path) || HOME_OR_PARENT_START.test(path)) return path;
  return `${project}/${relativePath(path, project)}`;
}

/** Returns whether a path mentioned in a text may be the same file as a path that a tool used. Either path
 *  may lack its leading folders. */
export function mayReferTo(mentioned: string, used: string): boolean {
  return endsWithSegments(used, mentioned) || (isAbsolute(mentioned) && endsWithSegments(mentioned, used));
}

function endsWithSegments(path: string, end: string): boolean {
  const normalize = (text: string): string =>
    `/${text.replaceAll("\\", "/").replace(LEADING_DOTS_AND_SLASHES, "")}`;
  return normalize(path).endsWith(normalize(end));
}
