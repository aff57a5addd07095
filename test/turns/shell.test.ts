import { describe, expect, test } from "vitest";
import { shellEffects } from "../../src/turns/shell.js";
import { uncommittedLines } from "../../src/turns/state.js";
import { edited, ran, request } from "../support/coding.js";
import { turnsOf } from "../support/messages.js";

describe("read-only commands", () => {
  test.each(["-Ei", "-ni", "-ri.bak", "-E -i", "--in-place"])("sed %s changes its file", (flags) => {
    expect(shellEffects(`sed ${flags} 's/a/b/' a.go`)).toEqual({
      read: [],
      changed: ["a.go"],
      only_inspects: false,
    });
  });

  test.each([
    "sed -i 's/a/b/' *.go",
    "echo all: > Makefile",
    'cat a.go > "$COPY"',
    "find . -name '*.tmp' -delete",
    "find . -name '*.tmp' -exec rm {} +",
    "find . -name '*.go' -exec sed -i 's/a/b/' {} \\;",
  ])("%s is not read-only", (command) => {
    expect(shellEffects(command).only_inspects).toBe(false);
  });

  test.each([
    "grep lease a.go 2>/dev/null",
    "ls 2>&1",
    "sed -En '/-i/p' a.go",
    "find . -iname '*.go'",
    "find . -exec grep -i lease {} +",
  ])("%s is read-only", (command) => {
    expect(shellEffects(command).only_inspects).toBe(true);
  });
});

describe("the words of a commit message", () => {
  const commitsOf = (command, output) =>
    turnsOf([request("Commit."), ...ran(command, output)])[0].actions[0].commits;
  const uncommittedAfter = (command) => {
    const edits = [...edited("a.py"), ...edited("b.py")];
    return uncommittedLines(
      turnsOf([request("Fix it."), ...edits, ...ran(command, "[main 5dffb3a] Fix")]),
      null,
    );
  };

  test.each([
    'git add a.py && git commit -m "Prepare for b.py"',
    "git add a.py && git commit -m 'Explain git add -A in the manual'",
    'git add a.py && git commit -m "$(cat <<\'EOF\'\nFix\n\nDo not "just" run git add . here\nEOF\n)"',
    "git add a.py && git commit -F - <<'EOF'\nFix\n\ngit add -A was wrong\nEOF",
  ])("stage no file: %j", (command) => {
    expect(uncommittedAfter(command)).toEqual(["changed since the agent's last commit: b.py"]);
  });

  test("are not a git add", () => {
    expect(uncommittedAfter('git commit -m "add a retry"')).toEqual([]);
  });

  test("do not create a scratch repository", () => {
    expect(
      commitsOf('git commit -m "Run git init in /tmp"', "[main 5dffb3a] Run git init in /tmp"),
    ).toHaveLength(1);
  });

  test("are not a second commit", () => {
    const commits = commitsOf("git commit -qm \"Fix\n\ngit commit -qm 'Other' failed\"", "");
    expect(commits.map(({ subject }) => subject)).toEqual(["Fix"]);
  });

  test("change no file, even after a continued line", () => {
    expect(shellEffects('git commit -m "Fix \\\nthis; rm a.go"').changed).toEqual([]);
  });
});
