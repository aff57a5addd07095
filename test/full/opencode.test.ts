import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test, vi } from "vitest";
import { captureStderr } from "../support/log.js";
import { REPLY } from "../support/mock-model.mjs";
import { tool } from "../support/outside.js";
import { storedIn } from "../support/proxy.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, MAIN, ROOT, spawnServer } from "../support/server.js";

/** For `unshare`: a network of loopback alone. */
const OFFLINE = ["-rn", "sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh"];

/** Starts the real client, and returns the function that posts to it. */
function startOpencode(HOME, cwd, proxyHome?) {
  const command = [
    process.execPath,
    join(ROOT, "test/support/opencode-session.mjs"),
    tool("opencode-linux-x64/bin/opencode"),
    ...(proxyHome ? [MAIN] : []),
  ];
  const env = {
    PATH: process.env.PATH,
    HOME,
    CARRYOVER_HOME: proxyHome,
    XDG_DATA_HOME: join(HOME, "data"),
    XDG_CONFIG_HOME: join(HOME, "config"),
    XDG_CACHE_HOME: join(HOME, "cache"),
    XDG_STATE_HOME: join(HOME, "state"),
  };
  const driver = spawn("unshare", [...OFFLINE, ...command], { cwd, env });
  const closed = once(driver, "close");
  captureStderr(driver.stderr);
  onTestFinished(async () => {
    driver.stdin.end();
    await closed;
  });
  const answers = createInterface(driver.stdout)[Symbol.asyncIterator]();
  return async (path, body = {}) => {
    driver.stdin.write(`${JSON.stringify([path, body])}\n`);
    const answer = JSON.parse((await answers.next()).value);
    expect(answer).toMatchObject({ status: 200 });
    return answer.body;
  };
}

test("a running server captures what the real OpenCode does, and follows what the user undoes", async () => {
  const HOME = scratch();
  const project = join(HOME, "orchard");
  const folder = join(HOME, "data/opencode");
  const filePath = write(join(project, "trees.txt"), "pear\n");
  mkdirSync(folder, { recursive: true });
  const { call, home, log } = await spawnServer({ home: newHome({ capture: { folders: [folder] } }) });
  const post = startOpencode(HOME, project);

  const { id } = await post("/session");
  const say = (text) => post(`/session/${id}/message`, { parts: [{ type: "text", text }] });
  const messagesOf = async (conversation_id) =>
    (await call("archive_session_transcript", { conversation_id, max_tokens: 100_000 })).messages;
  const eventually = (check) => vi.waitFor(check, { timeout: 90_000, interval: 250 });
  const expectRequests = (...requests) =>
    eventually(async () => {
      const messages = await messagesOf(id);
      expect(messages.filter(({ role }) => role === "user").map(({ content }) => content)).toEqual(requests);
      expect(messages.at(-1).content).toBe(REPLY);
    });

  const calls = [
    ["todowrite", { todos: [{ content: "Net the cherries", status: "pending", priority: "high" }] }],
    ["read", { filePath }],
    ["edit", { filePath, oldString: "pear", newString: "quince" }],
    // It takes long enough for the server to store the call before its result.
    ["bash", { command: "sleep 4; seq -f 'crate%g' 2500" }],
    ["bash", { command: "echo No ladder; exit 3" }],
    ["task", { description: "Count trees", prompt: "Count the medlars", subagent_type: "general" }],
  ];
  const work = `Call ${JSON.stringify(calls)}`;
  await say(work);
  await expectRequests(work);

  const messages = await messagesOf(id);
  const results = messages.filter(({ role }) => role === "tool");
  expect(messages.map(({ role }) => role)).toEqual([
    "user",
    ...calls.flatMap(() => ["assistant", "tool"]),
    "assistant",
  ]);
  expect(results[3].content, "an output that was saved to a file").toMatch(/^crate1\ncrate2\n/);
  expect(results[5].content, "the subagent's report").toBe(REPLY);
  expect(JSON.stringify(messages)).not.toContain("Let me think");

  const { stdout: digest } = await cli(home, "handoff", id);
  expect(digest).toContain("changed: trees.txt");
  expect(digest).toContain("ran, failed: echo No ladder; exit 3");
  expect(digest).toContain("to do: Net the cherries");

  const { info } = await say("Fell them");
  await expectRequests(work, "Fell them");
  await post(`/session/${id}/revert`, { messageID: info.parentID });
  await expectRequests(work);
  await post(`/session/${id}/unrevert`);
  await expectRequests(work, "Fell them");
  await post(`/session/${id}/revert`, { messageID: info.parentID });
  await say("Water them");
  await expectRequests(work, "Water them");

  await post(`/session/${id}/summarize`, { providerID: "mock", modelID: "pear-1" });
  await say("Mulch them");
  await expectRequests(work, "Water them", "Mulch them");
  expect(await messagesOf(id), "no summary among the messages").toHaveLength(messages.length + 4);

  const exported = (await cli(home, "export")).stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const subagent = exported.find(({ title }) => title?.startsWith("Count trees"));
  expect(subagent).toMatchObject({ parent_id: id, delegated: true, project });
  expect((await cli(home, "import", folder)).stdout).toContain("Imported 0 messages");
  expect((await cli(home, "verify")).code).toBe(0);
  expect(log()).not.toContain("warn");
});

test("the real OpenCode works past its window through the proxy, as one conversation without its title's request", async () => {
  const HOME = scratch();
  const home = newHome();
  const project = join(HOME, "orchard");
  const lines = (tree) =>
    Array.from({ length: 250 }, (_, row) => `Row ${row} has ${tree} trees that need pruning.`).join("\n");
  const paths = ["pear", "plum", "quince", "medlar"].map((tree) =>
    write(join(project, `${tree}.txt`), lines(tree)),
  );
  const post = startOpencode(HOME, project, home);
  const { id } = await post("/session");
  for (const filePath of paths) {
    const text = `Call ${JSON.stringify([["read", { filePath }]])}`;
    const { parts } = await post(`/session/${id}/message`, { parts: [{ type: "text", text }] });
    expect(parts.map((part) => part.text)).toContain(REPLY);
  }
  const stored = await storedIn(home);
  expect([...stored.values()].map((messages) => messages.length)).toEqual([16]);
  const { call } = await spawnServer({ home });
  const { conversation } = await call("status", { conversation_id: [...stored.keys()][0] });
  expect(conversation.version).toBeGreaterThan(0);
});
