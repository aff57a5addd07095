import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import {
  docsTurn,
  EXPLANATION,
  edited,
  flakyUploadTurn,
  LOCK_ERROR,
  OUTCOME,
  ran,
  reply,
  request,
  used,
} from "../support/coding.js";
import { scratch, write } from "../support/scratch.js";
import { archiveOf } from "../support/searching.js";
import { claudeLog, codexLog, jsonLines } from "../support/transcripts.js";

const contents = (items) => items.map(({ content }) => content);

/** Two turns of one project, on two branches. Each write has `size` messages. */
async function codingArchive(size = 100) {
  const archive = await archiveOf([]);
  const turns = [
    { messages: flakyUploadTurn(), branch: "fix/upload", timestamp: archive.time.now - 3 * DAY },
    { messages: docsTurn(), branch: "main", timestamp: archive.time.now - 2 * DAY },
  ];
  for (const { messages, ...fields } of turns) {
    for (let start = 0; start < messages.length; start += size) {
      const some = messages.slice(start, start + size);
      await archive.memory.record({
        conversation_id: "kiln",
        project: "/code/kiln",
        messages: some,
        ...fields,
      });
    }
  }
  return archive;
}

async function importLog(memory, records) {
  await memory.import([write(join(scratch(), "log.jsonl"), jsonLines(records))]);
}

test("a hit comes with its turn's request and outcome, and an explicit context with its neighbours", async () => {
  const { memory } = await codingArchive();
  const [hit] = (await memory.search({ query: "heartbeat" })).results;
  expect(hit).toMatchObject({
    content: EXPLANATION,
    branch: "fix/upload",
    turn: expect.stringMatching(/^turn_/),
  });
  expect(contents(hit.context_before)).toEqual(["The nightly upload job is flaky. Find out why."]);
  expect(contents(hit.context_after)).toEqual([OUTCOME]);

  const [explicit] = (await memory.search({ query: "heartbeat", context: 1 })).results;
  expect(contents(explicit.context_before)).toEqual(["1a2b3c4 Tidy up"]);
  expect(contents(explicit.context_after)).toEqual(["The file has been updated."]);
});

test.each([100, 1])(
  "a pasted error finds the reply that explains it, recorded %d at a time",
  async (size) => {
    const { find } = await codingArchive(size);
    const hits = await find("lease expired while flushing chunk 12", { limit: 2 });
    expect(hits[0]).toContain(LOCK_ERROR);
    expect(hits[1]).toBe(EXPLANATION);
    expect(await find("lease expired")).toContain(EXPLANATION);
  },
);

test("a word of bulk output is found, with its turn around it", async () => {
  const { memory } = await codingArchive();
  const [hit] = (await memory.search({ query: "marmalade" })).results;
  expect(hit).toMatchObject({ role: "tool", content: expect.stringContaining("marmalade") });
  expect(contents(hit.context_after)).toEqual([OUTCOME]);
});

test.each([100, 1])(
  "commands say whether they failed, and the one that worked is first, recorded %d at a time",
  async (size) => {
    const { memory } = await codingArchive(size);
    const { results } = await memory.search({ query: "go test store", kind: "command" });
    expect(results.slice(0, 2)).toMatchObject([
      { kind: "command", content: "go test ./store -run Upload -count=50", failed: false },
      { kind: "command", content: "go test ./store -run Upload", failed: true },
    ]);
    expect((await memory.search({ query: "oneline", kind: "command" })).results).toMatchObject([
      { failed: false },
    ]);
    expect(contents((await memory.search({ kind: "command", limit: 1 })).results)).toEqual([
      'git commit -am "Renew on a ticker"',
    ]);
  },
);

test("each of a message's commands is a hit, and one that ends in a later write gets its end", async () => {
  const { memory } = await archiveOf([]);
  const status = (line) => `Wall time: 1 seconds\n${line}\nOutput:\n`;
  const [lint, lintResult] = used(
    "exec_command",
    { cmd: "cargo clippy" },
    status("Process exited with code 0"),
  );
  const [suite, suiteResult] = used(
    "exec_command",
    { cmd: "cargo test" },
    status("Process running with session ID 4"),
  );
  const both = { ...lint, tool_calls: [...lint.tool_calls, ...suite.tool_calls] };
  const ends = async () => {
    const { results } = await memory.search({ query: "cargo", kind: "command" });
    return Object.fromEntries(results.map(({ content, failed }) => [content, failed]));
  };
  await memory.record({ messages: [request("Check it."), both, lintResult, suiteResult] });
  expect(await ends()).toEqual({ "cargo clippy": false, "cargo test": null });
  await memory.record({
    messages: used("write_stdin", { session_id: 4 }, status("Process exited with code 101")),
  });
  expect(await ends()).toEqual({ "cargo clippy": false, "cargo test": true });
});

test("file lists the turns that changed a path before those that read it", async () => {
  const { memory, find } = await codingArchive();
  const uses = async (file) => (await memory.search({ file })).results.map((hit) => hit.file.changed);
  for (const file of [
    "store/upload.go",
    "./store/upload.go",
    "/code/kiln/store/upload.go",
    "Store\\upload.go",
  ])
    expect(await uses(file), file).toEqual([true, false]);
  expect(await uses("upload.go")).toEqual([true, true]);
  expect(await memory.search({ file: "load.go" })).toMatchObject({
    results: [],
    note: expect.stringContaining("load.go"),
  });

  const [hit] = (await memory.search({ file: "store/upload.go" })).results;
  expect(hit.content).toContain("flaky");
  expect(contents(hit.context_after)).toEqual([OUTCOME]);
  expect(await find("heartbeat", { file: "web/upload.go" })).toEqual([]);
  expect(await find("heartbeat", { file: "store/upload.go" })).toEqual([EXPLANATION]);
  await expect(memory.search({ file: "upload.go", kind: "fact" })).rejects.toThrow("Leave kind out");
});

test("a full path finds the turns that gave it from the project's folder, and a failed edit is no change", async () => {
  const { memory } = await archiveOf([]);
  const record = (messages) => memory.record({ project: "/code/kiln", messages });
  const [patch, refusal] = used(
    "apply_patch",
    "*** Update File: b.md\n",
    "apply_patch verification failed: no",
  );
  await record([request("Edit them."), ...edited("a.md"), patch]);
  await record([refusal]);
  expect((await memory.search({ file: "/code/kiln/a.md" })).results).toHaveLength(1);
  expect((await memory.search({ file: "/code/kiln/docs/a.md" })).results).toEqual([]);
  expect((await memory.search({ file: "b.md" })).results).toEqual([]);
});

test("branch keeps to a branch's turns, and an unknown one is answered with the known", async () => {
  const { memory, find } = await codingArchive();
  expect(await find("heartbeat", { branch: "fix/upload" })).toEqual([EXPLANATION]);
  expect(await find("heartbeat", { branch: "main" })).toEqual([]);
  expect(await find("", { branch: "main", file: "upload.go" })).toEqual([
    "Describe the storage layout for newcomers.",
  ]);
  expect((await memory.search({ query: "heartbeat", branch: "upload" })).note).toContain(
    'include "fix/upload"',
  );
});

test("imports keep the branch and the agent", async () => {
  const { memory } = await archiveOf([]);
  await importLog(memory, [claudeLog().user("Prune the quinces.", { gitBranch: "prune" })]);
  const [meta, ...items] = codexLog("x1", ["Water the plants.", "Done.", "Graft the medlars."]);
  await importLog(memory, [{ ...meta, payload: { ...meta.payload, git: { branch: "graft" } } }, ...items]);
  expect((await memory.search({ query: "quinces" })).results).toMatchObject([
    { agent: "claude-code", branch: "prune" },
  ]);
  expect((await memory.search({ query: "medlars", branch: "graft" })).results).toMatchObject([
    { agent: "codex" },
  ]);
  expect((await memory.sessions({ conversation_id: "x1" })).sessions).toMatchObject([
    { agent: "codex", branch: "graft" },
  ]);
});

test("a session is found by its title for as long as it has it", async () => {
  const { memory, find } = await archiveOf([]);
  const log = claudeLog();
  const lines = [log.user("It is slow again."), log.reply("I will look.")];
  const titled = (aiTitle) => importLog(memory, [...lines, { type: "ai-title", sessionId: "s1", aiTitle }]);
  await titled("Profile the thumbnail renderer");
  expect(await find("thumbnail")).toEqual(["It is slow again."]);
  expect(await find('"thumbnail renderer"')).toEqual(["It is slow again."]);
  await titled("Cache the gallery");
  expect(await find("thumbnail")).toEqual([]);
  expect(await find("gallery")).toEqual(["It is slow again."]);

  const { messages } = await memory.transcript({ conversation_id: "s1" });
  await memory.forget({ id: messages[1].id });
  expect(await find("gallery")).toEqual([]);
});

test("a shorter result is the start of a longer one, and a word-for-word match is first among hundreds", async () => {
  const wanted = `The log ends in too many ref updates, and ${"then it goes on at some length ".repeat(8)}to nothing.`;
  const noise = Array.from({ length: 400 }, (_, index) => [
    request(`Updates to ref ${index}?`),
    ...ran(`git push ${index}`, `ref ${index} updates`),
    reply(`Ref ${index} had updates.`),
  ]).flat();
  const { find } = await archiveOf([wanted, noise]);
  for (const query of ["too many ref updates", "Which ref had updates?", '"ref 1"']) {
    for (const mode of ["fast", "accurate"]) {
      const longest = await find(query, { mode, limit: 50, max_tokens: 100_000 });
      for (const limit of [1, 3, 8, 20])
        expect(await find(query, { mode, limit, max_tokens: 100_000 })).toEqual(longest.slice(0, limit));
    }
  }
  expect(await find("too many ref updates", { limit: 1 })).toEqual([wanted]);
});

test("forgetting a message takes it out of its turn, and forgetting a turn leaves no file or branch of it", async () => {
  const { memory, find } = await codingArchive();
  const [error] = (await memory.search({ query: "lease expired" })).results;
  await memory.forget({ id: error.id });
  await memory.forget({ id: error.context_after[0].id });
  expect(await find("lease expired")).toEqual([]);
  expect((await memory.search({ query: "heartbeat" })).results).toMatchObject([{ context_after: [] }]);

  expect(await memory.forget({ id: error.turn })).toMatchObject({ messages: 12 });
  expect(await find("", { file: "upload.go" })).toEqual(["Describe the storage layout for newcomers."]);
  expect((await memory.search({ branch: "fix/upload" })).note).toContain('include "main".');
  expect(await memory.verify()).toEqual({ ok: true, problems: [] });
});

test("a search that Codex made from a script is not found by the next", async () => {
  const script = 'text(await tools.mcp__carryover__archive_search({ query: "walrus" }))';
  const { find } = await archiveOf([used("exec", script, "The walrus was seen.")]);
  expect(await find("walrus")).toEqual([]);
});

test("a turn that has lost its request is still a turn of its own", async () => {
  const { memory } = await archiveOf([
    [request("First?"), reply("One."), request("Second?"), reply("A walrus.")],
  ]);
  const { messages } = await memory.transcript({ conversation_id: "c0" });
  await memory.forget({ id: messages[2].id });
  const [id] = /turn_\w+/.exec(await memory.searchAsText({ query: "walrus" }));
  expect((await memory.expand({ id })).content).toBe("assistant: A walrus.");
  expect(await memory.forget({ id })).toMatchObject({ messages: 1 });
});

test("a branch's name goes from later turns when the message that named it is forgotten", async () => {
  const switching = [request("Start."), ...ran("git checkout -b zorg", "Switched to a new branch 'zorg'")];
  const { memory } = await archiveOf([[...switching, request("Feed the walrus.")]]);
  expect((await memory.search({ query: "walrus" })).results[0].branch).toBe("zorg");
  await memory.forget({ id: (await memory.search({ query: "checkout" })).results[0].turn });
  await memory.record({ conversation_id: "c0", user_message: "Wash the walrus." });
  expect(await memory.searchAsText({ query: "walrus" })).not.toContain("zorg");
  expect((await memory.search({ branch: "zorg" })).results).toEqual([]);
});

test("a command that edits a file and then fails has changed it, and a cut list of commands says so", async () => {
  const { memory } = await archiveOf([
    [request("Rename."), ...ran("sed -i s/a/b/ x.go && make", "Exit code 2"), ...ran("make", "")],
  ]);
  expect((await memory.search({ file: "x.go" })).results).toMatchObject([{ file: { changed: true } }]);
  expect((await memory.search({ kind: "command", limit: 1 })).note).toContain("earlier commands");
  expect((await memory.search({ kind: "command", limit: 2 })).note).toBeUndefined();
});

test("odd calls and very long names are stored and found", async () => {
  const name = Array.from({ length: 990 }, (_, index) =>
    String.fromCharCode(0x4e00 + ((index * 7919) % 20_000)),
  ).join("");
  const switches = Array.from({ length: 200 }, (_, index) =>
    ran("git switch x", `Switched to branch '${name.slice(index, index + 20)}'`),
  );
  const { find } = await archiveOf([
    [
      request("Feed the walrus."),
      ...used("write_stdin", { session_id: { toString: 1 } }, ""),
      ...ran("git status", `On branch ${name.repeat(3)}`),
      ...edited(name),
      ...switches.flat(),
    ],
  ]);
  expect(await find("walrus", { file: name, branch: name.slice(7, 27) })).toEqual(["Feed the walrus."]);
});

test("spare tokens show more of a long reply in a turn with actions, unless context is given", async () => {
  const { memory } = await codingArchive();
  const filler = Array.from({ length: 22 }, (_, step) => `Step s${step}x went as it was planned to.`).join(
    " ",
  );
  const outcome = reply(`The throttle is in place. ${filler} Its ceiling is 40 a second.`);
  await memory.record({ messages: [request("Slow it down."), ...edited("/code/kiln/a.go"), outcome] });
  const shown = async (more) => (await memory.search({ query: "throttle", ...more })).results[0].content;
  expect(await shown({})).toContain("40 a second");
  expect(await shown({ context: 0 })).not.toContain("40 a second");
});
