import { unique } from "../core/lists.js";

// Finds the files that a shell command reads and changes, because some agents read files only through the
// shell. This is not a full shell parser: syntax that it does not understand yields no files.

export interface ShellEffects {
  read: string[];
  changed: string[];
  /** Whether the command is read-only: it only shows files or the repository's state, as `cat` and `git diff`
   *  do. */
  only_inspects: boolean;
}

/** A here-document, from `<<EOF` to the closing `EOF`. Group 3 is the rest of the line on which it starts. */
const HERE_DOCUMENT = /<<-? ?(['"]?)(\w{1,40})\b\1([^\n]{0,500})\n[\s\S]*?(?:\n\t{0,20}\2\b|$)/g;
/** A separator of commands, a redirection, or a word with its quoted parts. */
const TOKEN = /&&|\|\||[|;\n()]|\d?>>?&?|(?:'[^']*'|"(?:[^"\\]|\\[\s\S])*"|\\[\s\S]|[^\s|;&<>()'"\\])+/g;
const SEPARATOR = /^(?:&&|\|\||[|;\n()])$/;
/** A word with a slash or an extension, and with nothing for the shell to expand. */
const PATH = /^(?!-|\/dev\/)[\p{L}\d_@+~./-]*(?:\/[\p{L}\d_@+-]+|\.\p{L}[\p{L}\d]*)$/u;
/** A redirection target that is not a file: a descriptor, as in `2>&1`, or a device such as /dev/null. */
const NOT_A_FILE = /^(?:\d|-|\/dev\/.+)$/;
/** Longer commands are scripts or pasted files, and only their start is read. */
const MAX_CHARACTERS = 20_000;
const MAX_PATH_CHARACTERS = 1000;

/** Programs that show the files in their arguments. */
const READERS = new Set(["cat", "nl", "head", "tail", "less", "bat", "sed"]);
/** Programs that change the files in their arguments. */
const WRITERS = new Set(["tee", "touch", "rm", "mv"]);
/** Programs that change nothing, unless `sed` or `find` is given one of the options below. */
const VIEWERS = new Set([...READERS, ..."cd echo find grep ls printf pwd rg sort tree uniq wc".split(" ")]);
const GIT_VIEWERS = new Set(["blame", "diff", "grep", "log", "show", "status"]);
/** The option that makes `sed` edit its files, alone or after other flags: `-i`, `-i.bak`, `-Ei`. */
const SED_IN_PLACE = /^(?:-[Enrsuz]*i|--in-place)/;
const FIND_WRITES = /^-(?:delete|fls|fprint[0f]?)$/;
/** The options after which `find` takes a program to run. */
const FIND_RUNS = /^-(?:exec|ok)(?:dir)?$/;

/** The value of `-m` or `--message`, given as `"$(cat <<EOF … EOF)"`, as `"…"` or as `'…'`. */
const QUOTED_MESSAGE =
  /(?<=\s(?:-[a-z]{0,4}m ?|--message[= ]))(?:"\$\(cat <<-?['"]?(\w{1,40})['"]?\n[\s\S]*?(?:\n[ \t]*\1\s*\)"|$)|"[^"\\]*(?:\\[\s\S][^"\\]*)*"|'[^']*')/g;
/** A message in a here-document after `-F -`. Group 1 is the opening line, and group 3 is the message. */
const PIPED_MESSAGE = /(\s-F ?- <<-?['"]?(\w{1,40})\b.{0,500}\n)([\s\S]*?)(?=\n\t{0,20}\2\b|$)/g;

export function shellEffects(command: string): ShellEffects {
  const read: string[] = [];
  const changed: string[] = [];
  let only_inspects = true;
  for (const { words, outputs } of simpleCommands(command)) {
    const [program = "", ...args] = words;
    const movesInGit = program === "git" && (args[0] === "mv" || args[0] === "rm");
    const paths = (program === "sed" ? withoutScript(args) : args).filter(isPath);
    if (editsInPlace(words) || movesInGit || WRITERS.has(program)) changed.push(...paths);
    else if (READERS.has(program)) read.push(...paths);
    changed.push(...outputs.filter(isPath));
    only_inspects &&= isReadOnly(words) && outputs.every((output) => NOT_A_FILE.test(output));
  }
  return {
    read: unique(read),
    changed: unique(changed),
    only_inspects: only_inspects && changed.length === 0,
  };
}

/** Returns the program calls in a command as they were written, without their redirections. Calls of programs
 *  that are mainly used to view things, such as `cat` and `git diff`, are left out. */
export function commandSteps(command: string): string[] {
  return simpleCommands(command).flatMap(({ words, written }) => (isViewer(words) ? [] : written.join(" ")));
}

/** Replaces the commit messages in a command by spaces, so that their words are not taken for commands or
 *  paths. All other text keeps its offset. */
export function withoutCommitMessages(command: string): string {
  if (!command.includes("commit")) return command;
  const blank = (message: string): string => " ".repeat(message.length);
  return command
    .replace(QUOTED_MESSAGE, blank)
    .replace(PIPED_MESSAGE, (_, opening: string, _delimiter, message: string) => opening + blank(message));
}

function isViewer([program = "", subcommand = ""]: readonly string[]): boolean {
  return program === "git" ? GIT_VIEWERS.has(subcommand) : VIEWERS.has(program);
}

function isReadOnly(words: readonly string[]): boolean {
  if (words[0] !== "find") return isViewer(words) && !editsInPlace(words);
  return words.every((word, index) => {
    if (!FIND_RUNS.test(word)) return !FIND_WRITES.test(word);
    const nested = words.slice(index + 1);
    return isViewer(nested) && !editsInPlace(nested);
  });
}

function editsInPlace(words: readonly string[]): boolean {
  return words[0] === "sed" && words.some((word) => SED_IN_PLACE.test(word));
}

/** One program with its arguments, between separators such as `&&` and `|`. */
interface SimpleCommand {
  words: string[];
  /** The words with their quotes. */
  written: string[];
  /** The targets of the program's output redirections. */
  outputs: string[];
}

function simpleCommands(command: string): SimpleCommand[] {
  const tokens = command.slice(0, MAX_CHARACTERS).replace(HERE_DOCUMENT, "$3").match(TOKEN) ?? [];
  let current: SimpleCommand = { words: [], written: [], outputs: [] };
  const commands = [current];
  let redirected = false;
  for (const token of tokens) {
    if (SEPARATOR.test(token)) {
      current = { words: [], written: [], outputs: [] };
      commands.push(current);
    } else if (!isRedirection(token)) {
      (redirected ? current.outputs : current.words).push(token.replace(/^(['"])([\s\S]*)\1$/, "$2"));
      if (!redirected) current.written.push(token);
    }
    redirected = isRedirection(token);
  }
  return commands.filter(({ words }) => words.length > 0);
}

function isRedirection(token: string): boolean {
  return /^\d?>/.test(token);
}

function isPath(word: string): boolean {
  return word.length < MAX_PATH_CHARACTERS && PATH.test(word);
}

/** Returns the arguments of `sed` that follow its script, because a script such as s/old/new/g can look like
 *  a path. */
function withoutScript(words: readonly string[]): string[] {
  const scriptIndex = words.findIndex((word) => word !== "" && !word.startsWith("-"));
  return words.slice(scriptIndex + 1);
}
