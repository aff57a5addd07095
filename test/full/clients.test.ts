import { spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { unzipSync } from "fflate";
import { expect, onTestFinished, test } from "vitest";
import { tool } from "../support/outside.js";
import { scratch, write } from "../support/scratch.js";
import { connect, MAIN, ROOT, run } from "../support/server.js";
import { jsonLines } from "../support/transcripts.js";

const QUIET = {
  DISABLE_AUTOUPDATER: "1",
  DISABLE_TELEMETRY: "1",
  CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
};
/** For `unshare`: a network of loopback alone. */
const OFFLINE = ["-rn", "sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh"];

/** A home folder in which the client has just been installed, and a project in it. */
async function installed(client) {
  const HOME = scratch();
  const options = { cwd: join(HOME, "orchard"), env: { PATH: process.env.PATH, HOME, ...QUIET } };
  write(join(options.cwd, ".git/HEAD"), "ref: refs/heads/main\n");
  write(
    join(HOME, ".claude.json"),
    JSON.stringify({ projects: { [options.cwd]: { hasTrustDialogAccepted: true } } }),
  );
  write(join(HOME, ".gemini/trustedFolders.json"), JSON.stringify({ [options.cwd]: "TRUST_FOLDER" }));
  expect((await run(process.execPath, [MAIN, "install", client], options)).code).toBe(0);
  const offline = async (...command) => {
    const { stdout, stderr } = await run("unshare", [...OFFLINE, ...command], {
      ...options,
      timeout: 120_000,
    });
    return stdout + stderr;
  };
  return { offline, options };
}

test("Claude Code connects, is captured, is briefed, and finds its earlier conversation", async () => {
  const { offline } = await installed("claude-code");
  const claude = tool("@anthropic-ai/claude-code-linux-x64/claude");
  expect(await offline(claude, "mcp", "list")).toMatch(/carryover.*Connected/);
  const converse = async (prompt) => {
    const output = await offline(
      process.execPath,
      join(ROOT, "test/support/claude-session.mjs"),
      claude,
      prompt,
    );
    const { failure, requests } = JSON.parse(output);
    expect(failure).toBeNull();
    return requests.findLast(({ tools }) => tools?.length > 0).messages;
  };

  await converse("The cider press lives in the north barn.");
  const messages = await converse("Look up where the cider press lives");
  expect(JSON.stringify(messages)).toMatch(/carryover-briefing.*north barn.*Understood/);
  const result = messages.flatMap(({ content }) => content).find(({ type }) => type === "tool_result");
  expect(JSON.stringify(result.content)).toContain("The cider press lives in the north barn.");
});

test("Gemini CLI connects", async () => {
  const { offline } = await installed("gemini");
  const gemini = tool("@google/gemini-cli/bundle/gemini.js");
  expect(await offline(tool("node22/bin/node"), gemini, "mcp", "list")).toMatch(/carryover.*Connected/);
});

test("Codex connects", async () => {
  const { options } = await installed("codex");
  const child = spawn(
    "unshare",
    [...OFFLINE, process.execPath, tool("@openai/codex/bin/codex.js"), "app-server"],
    options,
  );
  onTestFinished(() => void child.kill());
  child.stdin.write(
    jsonLines([{ id: 1, method: "initialize", params: { clientInfo: { name: "test", version: "1" } } }]),
  );
  let listed;
  for await (const line of createInterface(child.stdout)) {
    const { id, result } = JSON.parse(line);
    if (id === 1)
      child.stdin.write(
        jsonLines([{ method: "initialized" }, { id: 2, method: "mcpServerStatus/list", params: {} }]),
      );
    if (id !== 2) continue;
    listed = result.data.find(({ name }) => name === "carryover");
    break;
  }
  expect(Object.keys(listed.tools)).toContain("archive_search");
});

test("the bundle passes mcpb validate, and runs without addons", async () => {
  const [path, folder] = [join(scratch(), "carryover.mcpb"), scratch()];
  expect(await run("npx", ["tsx", ".ci/bundle.ts", path], { cwd: ROOT })).toMatchObject({ code: 0 });
  for (const [name, bytes] of Object.entries(unzipSync(readFileSync(path)))) write(join(folder, name), bytes);
  expect(readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".node"))).toEqual([]);
  const node = tool("node22/bin/node");
  const validation = await run(node, [
    tool("@anthropic-ai/mcpb/dist/cli/cli.js"),
    "validate",
    join(folder, "manifest.json"),
  ]);
  expect(validation).toMatchObject({ code: 0 });

  const { call } = await connect({
    command: node,
    args: ["--no-addons", join(folder, "dist/cli/main.js"), "serve"],
    cwd: "/",
  });
  await call("record_turn", { user_message: "The heron nests by the weir." });
  expect((await call("archive_search", { query: "heron", after: "3 days ago" })).results).toHaveLength(1);
  expect((await call("context_for_next_turn")).tokens).toBeGreaterThan(5);
});
