import { execFileSync } from "node:child_process";
import { renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ClaudeCodeLog, CodexLog } from "../support/agent-logs.js";
import { edited, request } from "../support/coding.js";
import { exportedRecords, liveCapture } from "../support/importing.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";
import { claudeTranscript, jsonLines } from "../support/transcripts.js";

function git(cwd, ...args) {
  execFileSync("git", ["-c", "user.name=Test", "-c", "user.email=test@example.com", ...args], {
    cwd,
    stdio: "ignore",
  });
}

function repository(remote?, folder = join(scratch(), "bakery")) {
  write(join(folder, "README.md"), "Bread");
  git(folder, "init", "-b", "main");
  git(folder, "add", ".");
  git(folder, "commit", "-m", "Start");
  if (remote) git(folder, "remote", "add", "origin", remote);
  return folder;
}

/** A transcript of work on a topic, which is also the conversation's id. */
function transcript(topic, cwd, branch = "main") {
  const messages = [request(`Work on the ${topic}.`), ...edited(`${cwd}/src/${topic}.ts`)];
  return write(join(scratch(), "log.jsonl"), jsonLines(claudeTranscript(topic, messages, { cwd, branch })));
}

async function importAll(...paths) {
  const { memory } = await openMemory();
  for (const path of paths) await memory.import([path]);
  return memory;
}

const projectsOf = async (memory) => (await memory.projects()).map(({ project }) => project).sort();

test("a repository that is moved keeps its briefing, and its project takes the new name", async () => {
  const before = repository();
  const memory = await importAll(transcript("ovens", before));
  const after = join(scratch(), "patisserie");
  renameSync(before, after);
  expect(await memory.briefing({ project: after })).toContain("- src/ovens.ts");

  await memory.import([transcript("prices", after)]);
  expect(await projectsOf(memory)).toEqual([after]);
  for (const project of [before, "bakery", after])
    expect((await memory.sessions({ project })).sessions, project).toHaveLength(2);
  expect((await memory.search({ file: `${after}/src/ovens.ts` })).results).toHaveLength(1);
});

test("clones are one project, however they spell the remote, and its password is not stored", async () => {
  const first = repository("git@git.example.com:team/bakery.git");
  const second = repository("https://anna:hunter2@git.example.com/Team/bakery");
  const third = join(scratch(), "copy");
  git(first, "clone", first, third);
  const memory = await importAll(transcript("a", first), transcript("b", second), transcript("c", third));
  expect(await memory.projects()).toMatchObject([
    {
      project: first,
      folders: [first, second, third],
      remotes: ["git.example.com/team/bakery"],
      conversations: 3,
    },
  ]);
  expect(JSON.stringify(await exportedRecords(memory))).not.toContain("hunter2");
});

test("strangers with one folder name stay apart", async () => {
  const folders = [
    repository("git@git.example.com:a/bakery"),
    repository("git@git.example.com:b/bakery"),
    repository(),
  ];
  const memory = await importAll(...folders.map((folder, index) => transcript(`topic${index}`, folder)));
  expect(await projectsOf(memory)).toEqual(folders.toSorted());
  expect(await memory.briefing({ project: folders[0] })).not.toContain("topic1");
});

test("folders of other machines are one project if Codex logged one remote for them", async () => {
  const rollout = (id, cwd, name) => {
    const log = new CodexLog({ id, cwd, git: { repository_url: `git@git.example.com:team/${name}.git` } });
    log.message("user", "Knead");
    return write(join(scratch(), "log.jsonl"), jsonLines(log.records));
  };
  const memory = await importAll(
    rollout("a", "/code/bakery", "bakery"),
    rollout("b", "/code/mill", "mill"),
    rollout("c", "/workspace", "bakery"),
    rollout("d", "/workspace", "mill"),
  );
  const listed = (await memory.projects()).toSorted((a, b) => a.project.localeCompare(b.project));
  expect(listed).toMatchObject([
    { project: "/code/bakery", conversations: 2 },
    { project: "/code/mill", conversations: 2 },
  ]);
});

describe("a worktree that is gone before its history is imported", () => {
  test.each([
    ["removed", (main, tree) => git(main, "worktree", "remove", tree)],
    ["only deleted", (_, tree) => rmSync(tree, { recursive: true })],
    [
      "removed with its branch after a merge",
      (main, tree) => {
        git(tree, "commit", "--allow-empty", "-m", "Number them");
        git(main, "merge", "invoices");
        git(main, "worktree", "remove", tree);
        git(main, "branch", "-d", "invoices");
      },
    ],
  ])("is in its repository's project when it was %s", async (_, remove) => {
    const main = repository();
    const tree = `${main}-invoices`;
    git(main, "worktree", "add", "-b", "invoices", tree);
    remove(main, tree);
    const memory = await importAll(transcript("numbers", tree, "invoices"));
    expect(await projectsOf(memory)).toEqual([main]);
    expect(await memory.briefing({ project: main })).toContain("- src/numbers.ts");
  });

  test("is not taken for a neighbour that never had its branch", async () => {
    const tree = `${repository()}-website`;
    const memory = await importAll(transcript("a", tree, "main"), transcript("b", tree, "colours"));
    expect(await projectsOf(memory)).toEqual([tree]);
  });
});

describe("projects merge", () => {
  async function twoProjects() {
    const home = newHome();
    await cli(home, "import", transcript("a", "/old/bakery"), transcript("b", "/new/bakery"));
    return home;
  }

  test("joins two for good, also in an export", async () => {
    const home = await twoProjects();
    const { stdout } = await cli(home, "projects", "merge", "old/bakery", "/new/bakery");
    expect(stdout).toBe("Merged /old/bakery into /new/bakery, which now has 2 conversations.\n");
    const restored = newHome();
    await cli(restored, "import", write(join(scratch(), "all.jsonl"), (await cli(home, "export")).stdout));
    await cli(restored, "import", transcript("c", "/old/bakery"));
    expect((await cli(restored, "projects")).stdout).toBe(
      "/new/bakery\n  3 conversations, the latest on 2025-03-04\n  also /old/bakery\n",
    );
  });

  test.each([
    ["bakery", "could be any of"],
    ["mill", "No conversation is in the project"],
    ["/new/bakery", "one project already"],
  ])("refuses %s", async (from, cause) => {
    const result = await cli(await twoProjects(), "projects", "merge", from, "/new/bakery");
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  });

  test("keeps the later of two facts under one key", async () => {
    const { memory, time } = await openMemory();
    await memory.remember({ content: "The port is 80.", key: "port", project: "new" });
    time.now += 1000;
    await memory.remember({ content: "The port is 81.", key: "port", project: "old" });
    await memory.mergeProjects("old", "new");
    expect(await memory.facts()).toMatchObject([{ content: "The port is 81.", project: "new" }]);
  });
});

describe("capture.exclude", () => {
  test.each([
    ["/clients/acme", "/clients/acme/api", 0],
    ["/clients/*/", "/clients/acme/.tools/api", 0],
    ["/clients/**", "/clients/acme", 0],
    ["secret-*", "/code/secret-plan/src", 0],
    ["/code/app (old)", "/code/app (old)", 0],
    ["C:\\Clients", "C:\\Clients\\acme", 0],
    ["/clients/acme", "/clients/acme-two", 1],
  ])("with %s, the folder %s leaves %d conversations", async (pattern, cwd, conversations) => {
    const { memory } = await openMemory({ capture: { exclude: [pattern] } });
    expect((await memory.import([transcript("a", cwd)])).conversations).toBe(conversations);
  });

  test("covers a link to the folder, and a worktree of it", async () => {
    const main = repository();
    const tree = join(scratch(), "tree");
    git(main, "worktree", "add", "-b", "invoices", tree);
    const link = join(scratch(), "link");
    symlinkSync(main, link);
    const { memory } = await openMemory({ capture: { exclude: [main] } });
    expect((await memory.import([transcript("a", tree), transcript("b", link)])).conversations).toBe(0);
  });

  test("a conversation is stored until it enters such a folder, and not again after it", async () => {
    const { memory } = await openMemory({ capture: { exclude: ["/clients"] } });
    const log = new ClaudeCodeLog();
    const capture = liveCapture(memory, log);
    for (const [cwd, words] of [
      ["/code", "Prune"],
      ["/clients/acme", "Invoice Acme"],
      ["/code", "About Acme"],
    ]) {
      log.user(words, { cwd });
      await capture();
    }
    const messages = (await exportedRecords(memory)).filter(({ type }) => type === "message");
    expect(messages).toMatchObject([{ content: "Prune" }]);
  });

  test("holds for record_turn and for an export", async () => {
    const source = await importAll(transcript("a", "/clients/acme"));
    const { memory } = await openMemory({ capture: { exclude: ["/clients"] } });
    await expect(memory.record({ project: "/clients/acme", user_message: "Hi" })).rejects.toThrow(
      "capture.exclude",
    );
    await memory.import([write(join(scratch(), "all.jsonl"), jsonLines(await exportedRecords(source)))]);
    expect((await memory.status()).counts.messages).toBe(0);
  });

  test("a folder that is no longer excluded is imported", async () => {
    const path = transcript("a", "/clients/acme");
    const { memory, home } = await openMemory({ capture: { exclude: ["/clients"] } });
    await memory.import([path]);
    expect((await (await openMemory({}, home)).memory.import([path])).conversations).toBe(1);
  });
});
