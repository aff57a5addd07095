import type { Said } from "../core/types.js";
import { characterStart } from "../text/fit.js";
import type { Span } from "../text/passages.js";

// Reads what a tool answered: whether it failed, with which error, and what git reported.

export interface Commit {
  /** Empty where git was told to be quiet. */
  hash: string;
  subject: string;
  /** Null on a detached head. */
  branch: string | null;
}

export interface Exit {
  /** Null where the result does not say, as while the command is still running. */
  failed: boolean | null;
  /** The agent's id for a command that is still running. */
  process?: string | undefined;
  /** The command's own output, without what the agent put around it. */
  output: Span;
  /** The result's content. Where that is JSON, its escaped line ends are real ones here, at the same offsets. */
  text: string;
}

/** Codex puts a header before the output, which may start with the whole command. */
const CODEX_HEADER =
  /^(?:(?:Command: [\s\S]*?\n)?Chunk ID: .*\n)?(?:(?:Wall time|Exit code|Process|Original token|Total output).*\n)+Output:\n?/;
const CODEX_STATUS =
  /^(?:Process exited with code|Exit code:) (-?\d+)$|^Process running with session ID (\d+)$/m;
/** Its patches, and its older shell, answer in JSON. */
const CODEX_JSON_STATUS = /"metadata": ?\{"exit_code": ?(-?\d+)[^}]*\}\}$/;
const JSON_OUTPUT = '"output":"';
const SCRIPT_HEADER = /^Script (completed|failed|terminated|running).*\nWall time.*\nOutput:\n*/;
const CODEX_REFUSAL =
  /^(?:(?:exec_command|write_stdin|apply_patch)(?: verification)? failed\b|aborted by user|(?:exec command|patch) rejected)/;
/** Gemini CLI ends the output with lines about the process. */
const GEMINI_STATUS =
  /\nExit Code: (-?\d+)(?:\n(?:Signal|Background PIDs|Process Group PGID).*)*\s*(?:<\/\w+>\s*)?$/;
const CLAUDE_HEADER = /^Exit code \d+\n?/;
const CLAUDE_BACKGROUND = /^Command running in background with ID: /;
/** An agent's notes on the process are within this many characters of the end. */
const FOOTER_CHARACTERS = 300;

export function readExit({ content, is_error }: Pick<Said, "content" | "is_error">): Exit {
  const whole = { text: content, output: { start: 0, end: content.length } };
  const from = (start: number) => ({ text: content, output: { start, end: content.length } });
  const header = CODEX_HEADER.exec(content)?.[0];
  if (header) {
    const [, code, process] = CODEX_STATUS.exec(header) ?? [];
    return { failed: process ? null : Number(code ?? 0) !== 0, process, ...from(header.length) };
  }
  const scriptHeader = SCRIPT_HEADER.exec(content);
  if (scriptHeader) return readJsonExit(content, scriptHeader[0].length, scriptHeader[1] === "failed");
  const footer = content.slice(-FOOTER_CHARACTERS);
  if (CODEX_JSON_STATUS.test(footer)) return readJsonExit(content, 0, false);
  const status = GEMINI_STATUS.exec(footer);
  if (status)
    return {
      failed: status[1] !== "0",
      text: content,
      output: { start: 0, end: content.length - status[0].length },
    };
  if (CLAUDE_BACKGROUND.test(content)) return { failed: null, ...whole };
  const exitLine = CLAUDE_HEADER.exec(content)?.[0] ?? "";
  return {
    failed: is_error || /[1-9]/.test(exitLine) || CODEX_REFUSAL.test(content),
    ...from(exitLine.length),
  };
}

/** A script prints what it likes, which is mostly its commands' results as JSON, or their output alone. */
function readJsonExit(content: string, start: number, threw: boolean): Exit {
  const codes = [...content.matchAll(/"exit_code": ?(-?\d+)/g)].map(([, code]) => code);
  const process = codes.length === 0 ? /"session_id": ?(\d+)/.exec(content)?.[1] : undefined;
  const failed = threw || codes.some((code) => code !== "0") || (codes.length > 0 ? false : null);
  const opening = content.indexOf(JSON_OUTPUT, start);
  if (opening < 0) return { failed, process, text: content, output: { start, end: content.length } };
  const text = content.replaceAll("\\n", "\n\n");
  return { failed, process, text, output: { start: opening + JSON_OUTPUT.length, end: content.length } };
}

/** How compilers, test runners and git start a line that reports a failure. */
const FAILURE_LINE =
  /^ {0,2}(?:(?:--- |test result: )?FAIL(?:ED)?\b|panic: |fatal: |(?:\S{1,300}[\d)]: )?[Ee]rror(?:\[\w+\]| TS\d+)?: |npm (?:ERR!|error) |Traceback \(most)/m;
/** How they count the failures at their end. */
const FAILURE_COUNT =
  /^[ =✖]{0,80}(?:Tests?:? +|Found )?(?:\d+ \w+, )*[1-9]\d* (?:failed|failing|errors?)\b/m;

/** In `make test | tail`, the exit code is that of `tail`. Only the output shows that the tests failed. */
export function failsUnnoticed(command: string, exit: Exit, output: string): boolean {
  return (
    (exit.failed === null || /[|;\n]/.test(command)) &&
    (FAILURE_LINE.test(output) || FAILURE_COUNT.test(output))
  );
}

const ERROR_WORD =
  /error|exception|\b(?:fail(?:s|ed|ure)?|fatal|panic|cannot|can't|could not|couldn't|unable|denied|refused|rejected|invalid|undefined|(?:un)?expected|should|not found|no such|timed out|conflict)\b/i;
/** How compilers and linters start a finding, and how some test runners start every line that a test logs. */
const LOCATED_LINE = /^[ \t]*(?:\[[\w:-]+\] )?\S{1,300}\.\w+[:(]\d+\S{0,20}: /;
const WHOLE_LOCATED_LINE = new RegExp(`${LOCATED_LINE.source}.*`, "gm");
/** With more such lines than this, those that have a word of failure are the ones that matter. */
const FEW_LOCATED_LINES = 6;
const PASSING_LINE = /^\s*(?:=== (?:RUN|PAUSE|CONT)|--- (?:PASS|SKIP)|ok\b|PASS\b|✓)/;
/** The first errors are the cause, and the later ones mostly follow from them. */
const ERRORS = { spans: 3, characters: 400 };

export function saysError(line: string): boolean {
  return ERROR_WORD.test(line) && !PASSING_LINE.test(line);
}

/** Whether a line reports one error, as a compiler, a test or a program that gives up does. A line of a log or a
 *  frame of a stack may also have a word of failure in it. */
export function reportsError(line: string): boolean {
  return (
    LOCATED_LINE.test(line) ||
    /(?:error|exception|panic|fatal)(?:\[\w+\]| \w+\d)?: |: .*\b(?:error|denied|refused|not found|no such|cannot|failed|not permitted)\b/i.test(
      line,
    )
  );
}

/** The lines of a failure's output that say what went wrong. If none seems to, its last lines. */
export function errorSpans(content: string, output: Span): Span[] {
  const spans: Span[] = [];
  const located = content.slice(output.start, output.end).match(WHOLE_LOCATED_LINE) ?? [];
  const logsMuch = located.length > FEW_LOCATED_LINES && located.some((line) => ERROR_WORD.test(line));
  let afterError = false;
  for (const line of linesOf(content, output)) {
    const text = content.slice(line.start, line.end);
    const isLocated = LOCATED_LINE.test(text);
    const isError = saysError(text) || (isLocated && !logsMuch);
    const last = spans.at(-1);
    // An indented line goes on with the error above it.
    afterError = isError || (afterError && /^\s/.test(text) && !isLocated && !PASSING_LINE.test(text));
    if (!afterError) continue;
    if (last && line.end - last.start <= ERRORS.characters) last.end = line.end;
    else if (!isError) afterError = false;
    else if (spans.length < ERRORS.spans) spans.push(line);
    else break;
  }
  return spans.length > 0 ? spans : lastLines(content, output);
}

/** Those that are not blank, each cut to the length of an error. */
function* linesOf(content: string, { start, end }: Span): Iterable<Span> {
  for (const match of content.slice(start, end).matchAll(/[^\r\n]+/g)) {
    const from = start + match.index;
    const to = characterStart(content, from + Math.min(match[0].length, ERRORS.characters));
    if (/\S/.test(match[0])) yield { start: from, end: to };
  }
}

function lastLines(content: string, output: Span): Span[] {
  const end = output.start + content.slice(output.start, output.end).trimEnd().length;
  const earliest = end - ERRORS.characters;
  const lineStart = content.indexOf("\n", earliest) + 1;
  const cut = lineStart > 0 && lineStart < end ? lineStart : characterStart(content, earliest);
  const start = earliest <= output.start ? output.start : cut;
  return start < end ? [{ start, end }] : [];
}

/** Whether a command makes a repository in another folder, as agents do to try something out. */
export function usesScratchRepository(command: string): boolean {
  return /\bgit (?:-C \S+ )?init\b/.test(command) && /\/te?mp\b|\bmktemp\b|\$\{?TMP/i.test(command);
}

const COMMIT_LINE =
  /(?:^|\n|Output: )\[(\S{1,250}|detached HEAD)(?: \(root-commit\))? ([\da-f]{7,40})\] (.*)/g;

/** The commits that a git command says it has made. */
export function readCommits(command: string, output: string): Commit[] {
  if (!/\bgit\b/.test(command) || !/\b(?:commit|cherry-pick|revert|rebase|merge)\b/.test(command)) return [];
  return [...output.matchAll(COMMIT_LINE)].map(([, branch = "", hash = "", subject = ""]) => ({
    hash,
    subject: subject.trim(),
    branch: branch.includes(" ") ? null : branch,
  }));
}

/** The first line of the message, be it in quotes or in a here-document. */
const QUIET_COMMIT =
  /(?:^|[;&\n] *)git commit\b(?=[^\n"']{0,200} (?:-a?q|--quiet))[^\n]{0,200}? -(?:[aq]{0,2}m ?(?:"\$\(cat <<-?'?\w+'?\n(.+)|"((?:[^"\\\n]|\\.)+)|'([^'\n]+))|F ?- <<-?'?\w+'?.*\n(.+))/g;

/** The commits of a command that succeeded and had git say nothing. A log that it printed may give their hashes. */
export function readQuietCommits(command: string, output: string, branch: string | null): Commit[] {
  return [...command.matchAll(QUIET_COMMIT)].map(([, ...forms]) => {
    const subject = (forms.find(Boolean) ?? "").trim();
    const logged = output.split("\n").find((line) => line.endsWith(` ${subject}`));
    return { hash: /^[\da-f]{7,40}\b/.exec(logged ?? "")?.[0] ?? "", subject, branch };
  });
}

export function commitText({ hash, subject }: Pick<Commit, "hash" | "subject">): string {
  return `${hash} ${subject}`.trim();
}

const BRANCH_LINE =
  /(?:^|\n|Output: )(?:Switched to (?:a new |and reset )?branch '(\S{1,250})'|On branch (\S{1,250})(?!\S))/g;

/** The branch that a git command says is checked out. */
export function readBranch(command: string, output: string): string | undefined {
  if (!/\bgit (?:checkout|switch|status)\b|\bgh pr checkout\b/.test(command)) return undefined;
  const last = [...output.matchAll(BRANCH_LINE)].at(-1);
  return last?.[1] ?? last?.[2];
}

const USER_WORDS = /^The user doesn't want to proceed with this tool use\..*/;
const REFUSAL_TRAILER = "\n\nNote: The user's next message";
const OPENCODE_REFUSAL =
  /^The user rejected permission to use this specific tool call(?:\.$| with the following feedback: )/;

/** Where Claude Code or OpenCode reports that the user stopped a call: the span of what they typed, which may be empty. */
export function readRefusal(content: string): Span | undefined {
  const rejection = OPENCODE_REFUSAL.exec(content)?.[0];
  if (rejection) return { start: rejection.length, end: content.length };
  const notice = USER_WORDS.exec(content)?.[0];
  if (notice === undefined) return undefined;
  if (!notice.endsWith("the user said:")) return { start: content.length, end: content.length };
  const trailer = content.lastIndexOf(REFUSAL_TRAILER);
  return { start: notice.length + 1, end: trailer > notice.length ? trailer : content.length };
}
