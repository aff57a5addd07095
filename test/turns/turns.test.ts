import fc from "fast-check";
import { expect, test } from "vitest";
import { messageText } from "../../src/text/message-text.js";
import { partsByMessage } from "../../src/turns/parts.js";
import { shellEffects } from "../../src/turns/shell.js";
import { changedFiles, errorText, readTurns } from "../../src/turns/turns.js";
import {
  EXPLANATION,
  flakyUploadTurn,
  LOCK_ERROR,
  OUTCOME,
  ran,
  reply,
  request,
  used,
} from "../support/coding.js";
import { FULL } from "../support/suite.js";

const BLANK = {
  tool_calls: [],
  tool_call_id: null,
  is_error: false,
  echo: false,
  branch: null,
  session_key: 1,
};
const turnsOf = (messages) => readTurns(messages.map((message) => ({ ...BLANK, ...message })));
const actionOf = (messages) => turnsOf(messages)[0].actions[0];
const codexOutput = (status, output) => `Chunk ID: 1f\nWall time: 1.0 seconds\n${status}\nOutput:\n${output}`;

test("a turn has its request, prose, outcome, files, commands, errors and commits", () => {
  const [turn] = turnsOf(flakyUploadTurn());
  const commands = turn.actions.filter(({ kind }) => kind === "command");
  expect(turn.request.content).toContain("flaky");
  expect(turn.prose.map(({ content }) => content)).toEqual([EXPLANATION]);
  expect(turn.outcome.content).toBe(OUTCOME);
  expect(turn.actions[0].read).toEqual(["/code/kiln/store/upload.go"]);
  expect(changedFiles(turn)).toEqual(["/code/kiln/store/upload.go"]);
  expect(commands.map(({ failed }) => failed)).toEqual([true, false, false, false]);
  expect(errorText(commands[0])).toBe(`    ${LOCK_ERROR}\nFAIL`);
  expect(commands[3].commits).toEqual([
    { hash: "9f8e7d6", subject: "Renew on a ticker", branch: "fix/upload" },
  ]);
});

test("a request or a new session starts a turn, and a briefing does not", () => {
  const turns = turnsOf([
    request("One."),
    { ...request("A briefing."), echo: true },
    reply("First."),
    reply("Second."),
    request("Two."),
    { ...reply("Next morning."), session_key: 2 },
  ]);
  expect(turns.map((turn) => turn.request?.content)).toEqual(["One.", "Two.", undefined]);
  expect(turns.map((turn) => turn.outcome?.content)).toEqual(["Second.", undefined, "Next morning."]);
});

test("a turn that was interrupted has no outcome, and its last command no known end", () => {
  const [turn] = turnsOf([request("Build it."), reply("Starting."), ran("make", "")[0]]);
  expect(turn.outcome).toBeUndefined();
  expect(turn.actions[0].failed).toBeNull();
});

test.each([
  ["Claude Code", "Bash", { command: "make all" }, "Exit code 2\nno rule"],
  ["Codex", "exec_command", { cmd: "make all" }, codexOutput("Process exited with code 2", "no rule")],
  [
    "Codex's shell_command",
    "shell_command",
    { command: "make all" },
    "Exit code: 2\nWall time: 0 seconds\nOutput:\nno rule",
  ],
  [
    "Codex's shell",
    "shell",
    { command: ["bash", "-lc", "make all"] },
    '{"output":"no rule","metadata":{"exit_code":2,"duration_seconds":0.1}}',
  ],
  [
    "Gemini CLI",
    "run_shell_command",
    { command: "make all" },
    "Output: no rule\nExit Code: 2\nProcess Group PGID: 9",
  ],
])("a failed command of %s is read", (_, name, input, output) => {
  const action = actionOf(used(name, input, output));
  expect(action).toMatchObject({ kind: "command", command: "make all", failed: true });
  expect(errorText(action)).toContain("no rule");
});

test("a result that is flagged as an error fails its command, as pi's do", () => {
  const [call, result] = used("bash", { command: "make" }, "no rule");
  expect(actionOf([call, { ...result, is_error: true }]).failed).toBe(true);
});

test("a command that Codex waits for ends as its last poll does", () => {
  const [turn] = turnsOf([
    ...used("exec_command", { cmd: "cargo test" }, codexOutput("Process running with session ID 71", "")),
    ...used(
      "write_stdin",
      { session_id: 71 },
      codexOutput("Process exited with code 101", "error: linker not found"),
    ),
  ]);
  expect(turn.actions).toMatchObject([{ command: "cargo test", failed: true }]);
  expect(errorText(turn.actions[0])).toBe("error: linker not found");
});

test("a failure behind a pipe is noticed, but not one that a file or a search only quotes", () => {
  const output = "--- FAIL: TestUpload\nFAIL";
  expect(actionOf(ran("go test ./... | tail -5", output)).failed).toBe(true);
  expect(actionOf(ran("cat ci.log | tail -5", output)).failed).toBe(false);
  expect(actionOf(ran("cat notes.txt", "Exit code: 1 is what it gave")).failed).toBe(false);
  expect(actionOf(ran("cat notes.txt", "build failed on Tuesday")).failed).toBe(false);
});

test.each([
  ["Write", { file_path: "a.ts" }, { changed: ["a.ts"] }],
  ["NotebookEdit", { notebook_path: "a.ipynb" }, { changed: ["a.ipynb"] }],
  [
    "apply_patch",
    "*** Begin Patch\n*** Update File: a.ts\n*** Move to: b.ts\n*** Add File: c d.ts\n",
    { changed: ["a.ts", "b.ts", "c d.ts"] },
  ],
  ["shell", { command: ["apply_patch", "*** Begin Patch\n*** Delete File: a.ts\n"] }, { changed: ["a.ts"] }],
  ["replace", { file_path: "a.ts" }, { changed: ["a.ts"] }],
  ["read_many_files", { paths: ["a.ts", "b.ts"] }, { read: ["a.ts", "b.ts"] }],
  ["edit", { path: "a.ts" }, { changed: ["a.ts"] }],
  ["str_replace_editor", { command: "view", path: "a.py" }, { read: ["a.py"], changed: [] }],
])("the files of %s are read from its arguments", (name, input, expected) => {
  expect(actionOf(used(name, input, "Done."))).toMatchObject(expected);
});

test("an edit that failed changed nothing", () => {
  const patch = used(
    "apply_patch",
    "*** Update File: a.ts\n",
    "apply_patch verification failed: no such lines",
  );
  expect(changedFiles(turnsOf(patch)[0])).toEqual([]);
});

test.each([
  ["nl -ba src/a.go | sed -n '1,80p'", { read: ["src/a.go"], changed: [], only_inspects: true }],
  ["sed -i '' 's/old/new/g' a.go b.go", { read: [], changed: ["a.go", "b.go"], only_inspects: false }],
  ["cat > notes.md <<'EOF'\ncat secret.txt\nEOF", { read: [], changed: ["notes.md"] }],
  ["make 2>&1 >/dev/null | tail -3", { read: [], changed: [], only_inspects: false }],
  ['git commit -m "rm a.go; cat b.go > c.go"', { read: [], changed: [] }],
  ["git diff main -- a.go", { only_inspects: true }],
])("the shell command %j names its files", (command, expected) => {
  expect(shellEffects(command)).toMatchObject(expected);
});

test("the branch is the one that the source gives, or else the one that git last reported", () => {
  const turns = turnsOf([
    { ...request("Start."), branch: "main" },
    ...ran("git checkout -b tidy", "Switched to a new branch 'tidy'"),
    request("Go on."),
    { ...request("And now?"), branch: "release" },
  ]);
  expect(turns.map(({ branches }) => branches)).toEqual([["main", "tidy"], ["tidy"], ["release"]]);
});

test("what the user types as they stop a call is theirs", () => {
  const notice =
    "The user doesn't want to proceed with this tool use. To tell you how to proceed, the user said:";
  const turns = turnsOf(ran("rm -r data", `${notice}\nkeep the data`));
  const [, result] = turns[0].messages;
  const speech = partsByMessage(turns)
    .get(result)
    .find(({ kind }) => kind === "speech");
  expect(result.content.slice(speech.start, speech.end)).toBe("keep the data");
});

test("an unknown tool, or arguments that are not JSON, make a plain action", () => {
  expect(actionOf(used("mcp__jira__create", { path: "a.ts" }, "ok"))).toMatchObject({
    kind: "other",
    changed: [],
  });
  expect(actionOf(used("Bash", '{"command": "ls', "ok"))).toMatchObject({ kind: "other", failed: false });
  expect(actionOf(used("Edit", "[1]", "ok")).kind).toBe("other");
});

test("whatever the calls and results, every word of a message is in one of its parts", () => {
  const name = fc.constantFrom(
    "Bash",
    "exec_command",
    "write_stdin",
    "Edit",
    "apply_patch",
    "ExitPlanMode",
    "constructor",
  );
  const key = fc.constantFrom("command", "cmd", "file_path", "paths", "input", "session_id");
  const input = fc.oneof(
    fc.string(),
    fc.dictionary(key, fc.oneof(fc.jsonValue(), fc.constant("x ".repeat(2000)))),
  );
  const output = fc.oneof(
    fc.string(),
    fc.constantFrom("Exit code 1", codexOutput("Process exited with code 1", "")),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(name, input, output, fc.string())), (calls) => {
      for (const [message, parts] of partsByMessage(turnsOf(calls.flatMap((call) => used(...call))))) {
        const left = messageText(message).split("");
        for (const { start, end } of parts) left.fill(" ", start, end);
        expect(left.join("").trim()).toBe("");
      }
    }),
    { seed: 5, numRuns: FULL ? 300 : 60 },
  );
});

test("a script of Codex's code mode is read for its commands, patches and results", () => {
  const printed = (value) => `Script completed\nWall time 0.3 seconds\nOutput:\n\n${JSON.stringify(value)}`;
  const [turn] = turnsOf([
    ...used(
      "exec",
      "text(await tools.exec_command({cmd:'cp \\'a b\\' c'}))",
      printed({ exit_code: 1, output: "ok\ncp: cannot stat\n" }),
    ),
    ...used(
      "exec",
      'const patch = "*** Begin Patch\\n*** Update File: a.txt\\n@@"; await tools.apply_patch(patch)',
      printed({}),
    ),
    ...used(
      "exec",
      'text(await tools.exec_command({ cmd: "git commit -am Go" }))',
      printed({ session_id: 8, output: "" }),
    ),
    ...used(
      "exec",
      "text(await tools.write_stdin({ session_id: 8 }))",
      printed({ exit_code: 0, output: "[main 1a2b3c4] Go\n" }),
    ),
  ]);
  expect(turn.actions).toMatchObject([
    { command: "cp 'a b' c", failed: true },
    { kind: "change", changed: ["a.txt"] },
    { failed: false, commits: [{ hash: "1a2b3c4", subject: "Go" }] },
  ]);
  expect(errorText(turn.actions[0])).toBe("cp: cannot stat");
});
