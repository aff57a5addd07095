import type { MessageContent } from "../core/types.js";
import { characterStart } from "../text/fit.js";
import type { Span } from "../text/passages.js";
import { withoutCommitMessages } from "./shell.js";

// Parses the result of a tool call: whether the call failed, with which error, and what git reported.

export interface Commit {
  /** The hash is empty if git ran with `--quiet` and the output does not show the hash. */
  hash: string;
  subject: string;
  /** The branch is null on a detached head. */
  branch: string | null;
}

/** How a command ended, and where its output is in the tool result. */
export interface Exit {
  /** The value is null if the result does not say, for example while the command is still running. */
  failed: boolean | null;
  /** The agent's id for a command that is still running. */
  process?: string | undefined;
  /** The range of `text` that is the command's own output, without the agent's header or footer. */
  output: Span;
  /** The result's content, with real line breaks. JSON writes a line break as the two characters `\n`. Each
   *  such pair is replaced by two line breaks and not by one, because the length must not change: a span that
   *  is found in `text` is later used to cut the original content. */
  text: string;
}

/** The header that Codex puts before a command's output. The header may start with the whole command. */
const CODEX_HEADER =
  /^(?:(?:Command: [\s\S]*?\n)?Chunk ID: .*\n)?(?:(?:Wall time|Exit code|Process|Original token|Total output).*\n)+Output:\n?/;
const CODEX_STATUS =
  /^(?:Process exited with code|Exit code:) (-?\d+)$|^Process running with session ID (\d+)$/m;
/** Codex's patch tool and its older shell tool answer in JSON that ends with the exit code. */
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
/** The lines that an agent adds after a command's output are within this many characters of the end. */
const FOOTER_CHARACTERS = 300;

/** Parses a command's result in the format of Codex, Gemini CLI or Claude Code. */
export function readExit({ content, is_error }: Pick<MessageContent, "content" | "is_error">): Exit {
  const allAsOutput = { text: content, output: { start: 0, end: content.length } };
  const outputFrom = (start: number) => ({ text: content, output: { start, end: content.length } });
  const header = CODEX_HEADER.exec(content)?.[0];
  if (header) {
    const [, code, process] = CODEX_STATUS.exec(header) ?? [];
    return { failed: process ? null : Number(code ?? 0) !== 0, process, ...outputFrom(header.length) };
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
  if (CLAUDE_BACKGROUND.test(content)) return { failed: null, ...allAsOutput };
  const exitLine = CLAUDE_HEADER.exec(content)?.[0] ?? "";
  return {
    failed: is_error || /[1-9]/.test(exitLine) || CODEX_REFUSAL.test(content),
    ...outputFrom(exitLine.length),
  };
}

/** Parses a result that may hold exit codes in JSON. A Codex script can print anything, but two forms are
 *  usual. One is a JSON object for each command, such as `{"exit_code":0,"output":"ok"}`. The other is the
 *  bare output, such as `ok`, which has no exit code. */
function readJsonExit(content: string, start: number, threw: boolean): Exit {
  const codes = [...content.matchAll(/"exit_code": ?(-?\d+)/g)].map(([, code]) => code);
  const process = codes.length === 0 ? /"session_id": ?(\d+)/.exec(content)?.[1] : undefined;
  const failed = threw || codes.some((code) => code !== "0") || (codes.length > 0 ? false : null);
  const outputField = content.indexOf(JSON_OUTPUT, start);
  if (outputField < 0) return { failed, process, text: content, output: { start, end: content.length } };
  const text = content.replaceAll("\\n", "\n\n");
  return { failed, process, text, output: { start: outputField + JSON_OUTPUT.length, end: content.length } };
}

/** The start of a line in which a compiler, a test runner or git reports a failure. */
const FAILURE_LINE =
  /^ {0,2}(?:(?:--- |test result: )?FAIL(?:ED)?\b|panic: |fatal: |(?:\S{1,300}[\d)]: )?[Ee]rror(?:\[\w+\]| TS\d+)?: |npm (?:ERR!|error) |Traceback \(most)/m;
/** A compiler's or a test runner's summary line that counts failures, such as `Tests: 3 passed, 1 failed`. */
const FAILURE_COUNT =
  /^[ =✖]{0,80}(?:Tests?:? +|Found )?(?:\d+ \w+, )*[1-9]\d* (?:failed|failing|errors?)\b/m;

/** Returns whether the output shows a failure that the exit code may hide. In `make test | tail`, for
 *  example, the exit code comes from `tail`, so only the output shows that the tests failed. */
export function hasHiddenFailure(command: string, exit: Exit, output: string): boolean {
  const mayHideExitCode = exit.failed === null || /[|;\n]/.test(withoutCommitMessages(command));
  return mayHideExitCode && (FAILURE_LINE.test(output) || FAILURE_COUNT.test(output));
}

const ERROR_WORD =
  /error|exception|\b(?:fail(?:s|ed|ure)?|fatal|panic|cannot|can't|could not|couldn't|unable|denied|refused|rejected|invalid|undefined|(?:un)?expected|should|not found|no such|timed out|conflict)\b/i;
/** A line that starts with a source location, such as `src/a.go:12:5: `. Compilers and linters start each
 *  finding this way, and some test runners start every line that a test logs this way. */
const LOCATED_LINE = /^[ \t]*(?:\[[\w:-]+\] )?\S{1,300}\.\w+[:(]\d+\S{0,20}: /;
const WHOLE_LOCATED_LINE = new RegExp(`${LOCATED_LINE.source}.*`, "gm");
/** Output is taken for a log if more than this many of its lines start with a source location. In a log, only
 *  the lines with an error word count as errors. */
const VERBOSE_LOG_LINES = 6;
const PASSING_LINE = /^\s*(?:=== (?:RUN|PAUSE|CONT)|--- (?:PASS|SKIP)|ok\b|PASS\b|✓)/;
/** `spans` is the maximum number of error spans for one output, and `characters` is the maximum length of a
 *  span. The first errors are kept, because later errors usually follow from them. */
const ERROR_LIMITS = { spans: 3, characters: 400 };
/** An error with its label, such as `TypeError: …` or `error[E0308]: …`, or a line like
 *  `sh: foo: not found`. */
const ERROR_REPORT =
  /(?:error|exception|panic|fatal)(?:\[\w+\]| \w+\d)?: |: .*\b(?:error|denied|refused|not found|no such|cannot|failed|not permitted)\b/i;

export function mentionsError(line: string): boolean {
  return ERROR_WORD.test(line) && !PASSING_LINE.test(line);
}

/** Returns whether a line has the form of an error report from a compiler, a test or a program. This is
 *  stricter than `mentionsError`, which also accepts log lines and stack frames that contain an error
 *  word. */
export function reportsError(line: string): boolean {
  return LOCATED_LINE.test(line) || ERROR_REPORT.test(line);
}

/** Returns the spans of a failed call's output that say what went wrong. If no line looks like an error, it
 *  returns the last lines. */
export function errorSpans(content: string, output: Span): Span[] {
  const spans: Span[] = [];
  const located = content.slice(output.start, output.end).match(WHOLE_LOCATED_LINE) ?? [];
  const isVerboseLog = located.length > VERBOSE_LOG_LINES && located.some((line) => ERROR_WORD.test(line));
  let isInError = false;
  for (const line of linesOf(content, output)) {
    const text = content.slice(line.start, line.end);
    const isLocated = LOCATED_LINE.test(text);
    const isError = mentionsError(text) || (isLocated && !isVerboseLog);
    const lastSpan = spans.at(-1);
    // An indented line continues the error above it.
    isInError = isError || (isInError && /^\s/.test(text) && !isLocated && !PASSING_LINE.test(text));
    if (!isInError) continue;
    if (lastSpan && line.end - lastSpan.start <= ERROR_LIMITS.characters) lastSpan.end = line.end;
    else if (!isError) isInError = false;
    else if (spans.length < ERROR_LIMITS.spans) spans.push(line);
    else break;
  }
  return spans.length > 0 ? spans : lastLines(content, output);
}

/** Yields the lines that are not blank, each cut to the maximum length of an error span. */
function* linesOf(content: string, { start, end }: Span): Iterable<Span> {
  for (const match of content.slice(start, end).matchAll(/[^\r\n]+/g)) {
    const from = start + match.index;
    const to = characterStart(content, from + Math.min(match[0].length, ERROR_LIMITS.characters));
    if (/\S/.test(match[0])) yield { start: from, end: to };
  }
}

function lastLines(content: string, output: Span): Span[] {
  const end = output.start + content.slice(output.start, output.end).trimEnd().length;
  const earliest = end - ERROR_LIMITS.characters;
  const lineStart = content.indexOf("\n", earliest) + 1;
  const cut = lineStart > 0 && lineStart < end ? lineStart : characterStart(content, earliest);
  const start = earliest <= output.start ? output.start : cut;
  return start < end ? [{ start, end }] : [];
}

/** Returns whether a command creates a git repository in a temporary folder, as agents do to try something
 *  out. */
export function usesScratchRepository(command: string): boolean {
  const code = withoutCommitMessages(command);
  return /\bgit (?:-C \S+ )?init\b/.test(code) && /\/te?mp\b|\bmktemp\b|\$\{?TMP/i.test(code);
}

/** The line with which git reports a commit, such as `[main 9f8e7d6] Fix the upload`. */
const COMMIT_LINE =
  /(?:^|\n|Output: )\[(\S{1,250}|detached HEAD)(?: \(root-commit\))? ([\da-f]{7,40})\] (.*)/g;

/** Returns the commits that a git command reports in its output. */
export function readCommits(command: string, output: string): Commit[] {
  if (!/\bgit\b/.test(command) || !/\b(?:commit|cherry-pick|revert|rebase|merge)\b/.test(command)) return [];
  return [...output.matchAll(COMMIT_LINE)].map(([, branch = "", hash = "", subject = ""]) => ({
    hash,
    subject: subject.trim(),
    branch: branch.includes(" ") ? null : branch,
  }));
}

/** A `git commit` with `-q` or `--quiet`. One of the four groups captures the first line of the message,
 *  which is given as `-m "$(cat <<EOF`, `-m "…"`, `-m '…'` or `-F - <<EOF`. */
const QUIET_COMMIT =
  /(?:^|[;&\n] *)git commit\b(?=[^\n"']{0,200} (?:-a?q|--quiet))[^\n]{0,200}? -(?:[aq]{0,2}m ?(?:"\$\(cat <<-?'?\w+'?\n(.+)|"((?:[^"\\\n]|\\.)+)|'([^'\n]+))|F ?- <<-?'?\w+'?.*\n(.+))/g;

/** Returns the commits of a successful `git commit --quiet`, which prints nothing. The subjects come from the
 *  command itself. The hashes come from the output, if the command also printed a log. */
export function readQuietCommits(command: string, output: string, branch: string | null): Commit[] {
  const code = withoutCommitMessages(command);
  const commits = [...command.matchAll(QUIET_COMMIT)].filter((match) =>
    code.startsWith("git commit", match.index + match[0].indexOf("git commit")),
  );
  return commits.map(([, ...messageGroups]) => {
    const subject = (messageGroups.find(Boolean) ?? "").trim();
    const logLine = output.split("\n").find((line) => line.endsWith(` ${subject}`));
    return { hash: /^[\da-f]{7,40}\b/.exec(logLine ?? "")?.[0] ?? "", subject, branch };
  });
}

export function commitText({ hash, subject }: Pick<Commit, "hash" | "subject">): string {
  return `${hash} ${subject}`.trim();
}

const BRANCH_LINE =
  /(?:^|\n|Output: )(?:Switched to (?:a new |and reset )?branch '(\S{1,250})'|On branch (\S{1,250})(?!\S))/g;

/** Returns the branch that is checked out according to the output of a git command. */
export function readBranch(command: string, output: string): string | undefined {
  if (!/\bgit (?:checkout|switch|status)\b|\bgh pr checkout\b/.test(command)) return undefined;
  const last = [...output.matchAll(BRANCH_LINE)].at(-1);
  return last?.[1] ?? last?.[2];
}

const CLAUDE_REFUSAL = /^The user doesn't want to proceed with this tool use\..*/;
const REFUSAL_TRAILER = "\n\nNote: The user's next message";
const OPENCODE_REFUSAL =
  /^The user rejected permission to use this specific tool call(?:\.$| with the following feedback: )/;

/** Detects a result in which Claude Code or OpenCode reports that the user stopped the call. Returns the span
 *  of the text that the user typed, which may be empty, or undefined for any other result. */
export function readRefusal(content: string): Span | undefined {
  const rejection = OPENCODE_REFUSAL.exec(content)?.[0];
  if (rejection) return { start: rejection.length, end: content.length };
  const notice = CLAUDE_REFUSAL.exec(content)?.[0];
  if (notice === undefined) return undefined;
  if (!notice.endsWith("the user said:")) return { start: content.length, end: content.length };
  const trailer = content.lastIndexOf(REFUSAL_TRAILER);
  return { start: notice.length + 1, end: trailer > notice.length ? trailer : content.length };
}
