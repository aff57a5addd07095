import { unique } from "../core/lists.js";

// Reads a shell command for the files that it names. Some agents have no other way to read a file.
// It is no parser of the shell's language: what it does not understand names no file.

export interface ShellEffects {
  read: string[];
  changed: string[];
  /** Whether every program in it only shows files or the repository's state, as `cat` and `git diff` do. */
  only_looks: boolean;
}

const HERE_DOCUMENT = /<<-? ?(['"]?)(\w{1,40})\b\1([^\n]{0,500})\n[\s\S]*?(?:\n\t{0,20}\2\b|$)/g;
/** A separator of commands, a redirection, or a word with its quoted parts. */
const TOKEN = /&&|\|\||[|;\n()]|\d?>>?&?|(?:'[^']*'|"(?:[^"\\]|\\.)*"|\\[\s\S]|[^\s|;&<>()'"\\])+/g;
const SEPARATOR = /^(?:&&|\|\||[|;\n()])$/;
/** A word with a slash or an extension, and with nothing for the shell to expand. */
const PATH = /^(?!-|\/dev\/)[\p{L}\d_@+~./-]*(?:\/[\p{L}\d_@+-]+|\.\p{L}[\p{L}\d]*)$/u;
/** Longer commands are scripts or pasted files, and only their start is read. */
const MAX_CHARACTERS = 20_000;

const READERS = new Set(["cat", "nl", "head", "tail", "less", "bat", "sed"]);
const WRITERS = new Set(["tee", "touch", "rm", "mv"]);
const LOOKERS = new Set([...READERS, ..."cd echo find grep ls printf pwd rg sort tree uniq wc".split(" ")]);
const GIT_LOOKERS = new Set(["blame", "diff", "grep", "log", "show", "status"]);

export function shellEffects(command: string): ShellEffects {
  const read: string[] = [];
  const changed: string[] = [];
  let only_looks = true;
  for (const { words, outputs } of simpleCommands(command)) {
    const [program = "", ...rest] = words;
    const editsInPlace = program === "sed" && rest.some((word) => /^(?:-i|--in-place)/.test(word));
    const movesInGit = program === "git" && (rest[0] === "mv" || rest[0] === "rm");
    const paths = (program === "sed" ? withoutScript(rest) : rest).filter(isPath);
    if (editsInPlace || movesInGit || WRITERS.has(program)) changed.push(...paths);
    else if (READERS.has(program)) read.push(...paths);
    changed.push(...outputs.filter(isPath));
    only_looks &&= onlyLooks(words);
  }
  return { read: unique(read), changed: unique(changed), only_looks: only_looks && changed.length === 0 };
}

/** The programs that a command runs, each as it was written, without redirections and without those that only look. */
export function commandSteps(command: string): string[] {
  return simpleCommands(command).flatMap(({ words, written }) => (onlyLooks(words) ? [] : written.join(" ")));
}

function onlyLooks([program = "", subcommand = ""]: readonly string[]): boolean {
  return program === "git" ? GIT_LOOKERS.has(subcommand) : LOOKERS.has(program);
}

interface SimpleCommand {
  words: string[];
  /** The words with their quotes. */
  written: string[];
  /** Where its output is redirected to. */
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
  return word.length < 1000 && PATH.test(word);
}

/** A script of `sed`, such as s/old/new/g, can look like a path. */
function withoutScript(words: readonly string[]): string[] {
  const script = words.findIndex((word) => word !== "" && !word.startsWith("-"));
  return words.slice(script + 1);
}
