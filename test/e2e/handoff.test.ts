import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import {
  docsTurn,
  EXPLANATION,
  flakyUploadTurn,
  LOCK_ERROR,
  moduleTurns,
  OUTCOME,
  reply,
  request,
  unfinishedTurn,
} from "../support/coding.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, environment, runCommand } from "../support/server.js";
import { claudeTranscript, codexLog, jsonLines } from "../support/transcripts.js";

const START = { hook_event_name: "SessionStart", source: "startup", session_id: "new" };

/** A repository, and an archive to import its history into. */
function project(settings?) {
  const home = newHome(settings);
  const cwd = join(scratch(), "kiln");
  const checkOut = (branch) => write(join(cwd, ".git/HEAD"), `ref: refs/heads/${branch}\n`);
  checkOut("main");
  const save = (records) => write(join(scratch(), "log.jsonl"), jsonLines(records));
  const transcript = (id, messages, daysAgo = 0, branch = "main") => {
    const inProject = JSON.parse(JSON.stringify(messages).replaceAll("/code/kiln", cwd));
    return save(claudeTranscript(id, inProject, { cwd, branch, start: Date.now() - (daysAgo + 1) * DAY }));
  };
  return {
    home,
    cwd,
    checkOut,
    save,
    transcript,
    record: (...args) => cli(home, "import", transcript(...args)),
    handoff: (...args) => runCommand(["handoff", ...args], { env: environment(home), cwd }),
    async hook(event) {
      const input = JSON.stringify({ cwd, ...event });
      const { stdout } = await runCommand(["hook"], { env: environment(home), input });
      return stdout && JSON.parse(stdout).hookSpecificOutput.additionalContext;
    },
  };
}

test("a briefing puts the work on this branch first, with the commits, files and checks", async () => {
  const { record, hook, checkOut } = project();
  await record("upload", flakyUploadTurn(), 5, "fix/upload");
  await record("docs", docsTurn(), 1);
  checkOut("fix/upload");
  const text = await hook(START);
  expect(text).toMatch(/on this branch.*on fix\/upload: Renew on a ticker.*on main: Describe the storage/s);
  expect(text).toContain(`- assistant: ${OUTCOME}`);
  expect(text).toContain("Recent commits:\n- 9f8e7d6 Renew on a ticker\n");
  expect(text).toContain("Files most in play:\n- store/upload.go\n");
  expect(text).toContain("as they last succeeded:\n- go test ./store -run Upload -count=50\n");
  expect(text).not.toContain("last failing command");

  checkOut("brand-new");
  expect(await hook(START)).toMatch(/none yet on this branch, brand-new.*\n.*Describe the storage/);
});

test("a briefing says how work really ended when that was in a tool call", async () => {
  const { record, hook } = project();
  await record("retry", [...docsTurn(), ...unfinishedTurn()]);
  const text = await hook(START);
  expect(text).toContain("It stopped with no closing reply. Its last step: go test ./retry, which failed");
  expect(text).toContain("undefined: backoffFor");
  expect(text).toContain("to do: Document the retries");
  expect(text).not.toContain("The overview is written");
});

test("reviewers' runs and greetings are not briefed", async () => {
  const { home, cwd, save, record, hook } = project();
  const [header, ...items] = codexLog("review", [
    "Review the diff. Never modify files.",
    "No findings at all.",
  ]);
  await cli(
    home,
    "import",
    save([{ ...header, payload: { id: "review", cwd, source: { subagent: "review" } } }, ...items]),
  );
  await record("hello", [request("hi"), reply("Hello!")]);
  expect(await hook(START)).toBe("");
});

test("after a compaction the hook reads the transcript, and gives its digest within the client's limit", async () => {
  const { record, transcript, hook } = project();
  // As in real use, the earlier turns are recorded already. The hook has a deadline for reading the rest.
  const earlier = [request("Never push to main. 🙂 Прошу."), ...moduleTurns(150)];
  await record("long", earlier);
  const transcript_path = transcript("long", [...earlier, ...unfinishedTurn()]);
  const text = await hook({ ...START, source: "compact", session_id: "long", transcript_path });
  expect(Buffer.byteLength(text)).toBeLessThanOrEqual(10_000);
  expect(Buffer.byteLength(text)).toBeGreaterThan(9000);
  expect(text).toContain('conversation_id "long"');
  expect(text).toContain("Never push to main.");
  expect(text).toContain("Port module m149x");
  expect(text).toContain("last failing command: go test ./retry");
});

test("handoff prints this project's latest conversation, or the one that an id leads to", async () => {
  const { record, handoff } = project();
  await record("upload", flakyUploadTurn(), 5);
  await record("docs", docsTurn(), 1);
  expect((await handoff()).stdout).toContain("user: Describe the storage layout");

  const { conversation_id, text } = JSON.parse((await handoff("upload", "--json")).stdout);
  expect(conversation_id).toBe("upload");
  expect(text).toContain(`outcome: ${OUTCOME}`);
  expect((await handoff(/turn_\w+/.exec(text)[0])).stdout).toBe(`${text}\n`);
});

test("handoff names the cause when there is nothing to print", async () => {
  const { handoff } = project();
  expect(await handoff()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/No conversation is in the project.*kiln/),
  });
  expect(await handoff("absent")).toMatchObject({ code: 1, stderr: expect.stringContaining('"absent"') });
});

const FAILURE = {
  hook_event_name: "PostToolUseFailure",
  session_id: "new",
  tool_name: "Bash",
  tool_input: { command: "go test ./..." },
  error: `Exit code 1\n    ${LOCK_ERROR.replace("41", "57").replace("chunk 7", "chunk 12")}\nFAIL`,
};

test("with known_errors, a failure that the project has solved before is told how", async () => {
  const { record, hook } = project({ capture: { known_errors: true } });
  await record("upload", flakyUploadTurn(), 5);
  const text = await hook(FAILURE);
  expect(text).toContain("changed: store/upload.go");
  expect(text).toContain(EXPLANATION);
  expect(text).toContain("then this succeeded: go test ./store -run Upload -count=50");

  expect(
    await hook({ ...FAILURE, error: "Exit code 1\nupload.go:41: bucket is not writable by anyone" }),
  ).toBe("");
  expect(await hook({ ...FAILURE, session_id: "upload" }), "in the same conversation").toBe("");
  expect(await hook({ ...FAILURE, cwd: scratch() }), "in another project").toBe("");
});

test("a failure that was never solved gets no hint, and by default none does", async () => {
  const unsolved = project({ capture: { known_errors: true } });
  await unsolved.record("upload", flakyUploadTurn().slice(0, 7), 5);
  expect(await unsolved.hook(FAILURE)).toBe("");

  const byDefault = project();
  await byDefault.record("upload", flakyUploadTurn(), 5);
  expect(await byDefault.hook(FAILURE)).toBe("");
});
