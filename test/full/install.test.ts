import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { openPage, startViewer } from "../support/browser.js";
import { expectNothingLostWhenKilled } from "../support/crash.js";
import { llmEndpoint } from "../support/llm.js";
import { blocksOf, homeWithHistory } from "../support/manual.js";
import { linkBecomes } from "../support/mesh.js";
import { tool } from "../support/outside.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { connect, environment, MAIN, ROOT, run } from "../support/server.js";

const MAX_MEGABYTES = 80;

let env;
let repository;

async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env });
  expect(code, (stdout + stderr).slice(-3000)).toBe(0);
  return stdout.trim();
}

beforeAll(async () => {
  // better-sqlite3 takes its binary from this folder as it would from its releases, and so compiles none.
  const addon = join(ROOT, "node_modules/better-sqlite3");
  const { version } = JSON.parse(readFileSync(join(addon, "package.json"), "utf8"));
  const prebuilds = scratch();
  env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name)));
  Object.assign(env, {
    npm_config_better_sqlite3_local_prebuilds: prebuilds,
    npm_config_audit: "false",
    npm_config_update_notifier: "false",
  });
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await succeed(addon, "tar", "czf", join(prebuilds, name), "build/Release/better_sqlite3.node");

  repository = scratch();
  for (const file of (
    await succeed(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard")
  ).split("\n")) {
    if (!existsSync(join(ROOT, file))) continue;
    mkdirSync(dirname(join(repository, file)), { recursive: true });
    cpSync(join(ROOT, file), join(repository, file));
  }
  await succeed(repository, "git", "init");
  await succeed(repository, "git", "add", ".");
  await succeed(
    repository,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "-m",
    "Copy",
  );
});

// The installs and npm's cache are too many files to remove within the usual time of a hook.
afterAll(() => rmSync(process.env.HOME, { recursive: true, force: true }), 600_000);

async function expectWorking(options, driver) {
  const { call } = await connect(options);
  const text = "The heron\0 nests by the weir. 鷺";
  await call("record_turn", { user_message: text });
  expect((await call("archive_search", { query: "where does the heron nest?" })).results[0].content).toBe(
    text,
  );
  expect((await call("status")).archive.driver).toBe(driver);
}

/** Follows the README after an install: imports a new user's history, and searches it through the pasted block. */
async function expectReadmeToWork(prefix, node = process.execPath) {
  const HOME = homeWithHistory();
  const PATH = [join(prefix, "bin"), dirname(node), env.PATH].join(delimiter);
  const [commands] = blocksOf("README.md", "sh").filter((block) => block.startsWith("npm install -g"));
  const afterInstall = commands.slice(commands.indexOf("\n"));
  const imported = await run("bash", ["-ec", afterInstall], { cwd: HOME, env: { HOME, PATH } });
  expect(imported.code, imported.stderr).toBe(0);

  const { carryover } = JSON.parse(blocksOf("README.md", "json")[0]).mcpServers;
  const client = new Client({ name: "readme", version: "1" });
  await client.connect(new StdioClientTransport({ ...carryover, cwd: HOME, env: { HOME, PATH } }));
  onTestFinished(() => client.close());
  const query = "Why do we lock the row and not retry when booking?";
  const { content } = await client.callTool({ name: "archive_search", arguments: { query } });
  expect(content[0].text).toContain("a retry would charge the card twice");
}

async function installInProject(...sources) {
  const project = dirname(write(join(scratch(), "package.json"), '{"type":"module"}'));
  await succeed(project, "npm", "install", ...sources);
  return project;
}

async function megabytesIn(folder) {
  return Number.parseInt(await succeed(folder, "du", "-sm", "."), 10);
}

async function pack() {
  const packed = await succeed(repository, "npm", "pack", "--silent", "--pack-destination", process.env.HOME);
  return join(process.env.HOME, packed.split("\n").at(-1));
}

test("the packed package works, and without its optional packages falls back or says what to do", async () => {
  const project = await installInProject(await pack());
  const bin = join(project, "node_modules/.bin/carryover");
  await expectWorking({ command: bin, args: [] }, "better-sqlite3");
  expect(await megabytesIn(project)).toBeLessThan(MAX_MEGABYTES);
  await (await openPage(await startViewer(newHome(), bin))).getByText("The memory is empty").waitFor();

  // The parser of programs runs in a worker, from a chunk.
  const program = write(join(scratch(), "weir.py"), "def count_herons(nests):\n    return len(nests)\n");
  const summary = await run(bin, ["summarize", program], { env: environment(newHome()) });
  expect(summary.stdout).toMatch(/Python.*count_herons/s);

  const dist = join(project, "node_modules/carryover-mcp/dist");
  const notices = readFileSync(join(dist, "THIRD-PARTY-NOTICES.txt"), "utf8");
  for (const name of ["openai", "@anthropic-ai/sdk", "@google/genai", "js-tiktoken", "zod", "preact"])
    expect(notices).toContain(`\n${name} `);
  expect(notices).not.toContain("@meshtastic");

  // A later install prunes whatever it does not know in node_modules.
  await succeed(project, "npm", "install");
  await expectWorking({ command: bin, args: [] }, "better-sqlite3");

  rmSync(join(project, "node_modules/@meshtastic"), { recursive: true });
  const radioless = await connect({
    command: bin,
    args: [],
    env: { CARRYOVER_MESH_URL: "tcp://127.0.0.1:9" },
  });
  await linkBecomes(() => radioless.call("mesh_nodes"), "disconnected", "optional package");

  rmSync(join(project, "node_modules/carryover-mcp/addon"), { recursive: true });
  await expectWorking({ command: tool("node22/bin/node"), args: [bin] }, "node:sqlite");
  const { fail } = await connect({
    command: tool("node22/bin/node"),
    args: ["--no-experimental-sqlite", bin],
  });
  expect(await fail("status")).toMatchObject({
    code: "driver_missing",
    message: expect.stringContaining("npm rebuild"),
  });
});

test("the README's command warns of no deprecated package, and leaves a copy that works without the clone", async () => {
  const clone = scratch();
  const prefix = scratch();
  await succeed(clone, "git", "clone", repository, ".");
  const [, args] = /^npm (install -g .*)$/m.exec(readFileSync(join(clone, "README.md"), "utf8"));
  const installed = await run("npm", [...args.split(" "), "--prefix", prefix], { cwd: clone, env });
  expect(installed.code, installed.stderr).toBe(0);
  expect(installed.stderr).not.toMatch(/deprecated|EBADENGINE/);

  rmSync(clone, { recursive: true });
  await expectReadmeToWork(prefix);
  await expectWorking({ command: join(prefix, "bin/carryover"), args: [] }, "better-sqlite3");
  expect(await megabytesIn(prefix)).toBeLessThan(MAX_MEGABYTES);
});

test.each([
  ["node22", "a tarball", pack],
  ["node24", "a git URL", () => `git+file://${repository}`],
])("on %s, an install from %s starts no compiler", async (version, _, source) => {
  const node = tool(`${version}/bin/node`);
  const prefix = scratch();
  const started = join(scratch(), "started");
  const compiler = join(scratch(), "compiler");
  writeFileSync(compiler, `#!/bin/sh\ntouch ${started}\nexit 1\n`, { mode: 0o755 });
  const installed = await run("npm", ["install", "-g", "--prefix", prefix, await source()], {
    cwd: scratch(),
    env: { ...env, PATH: dirname(node) + delimiter + env.PATH, CC: compiler, CXX: compiler },
  });
  expect(installed.code, installed.stderr).toBe(0);
  expect(existsSync(started)).toBe(false);
  expect(existsSync(join(prefix, "lib/node_modules/carryover-mcp/addon"))).toBe(false);
  await expectReadmeToWork(prefix, node);
  await expectWorking({ command: node, args: [join(prefix, "bin/carryover")] }, "better-sqlite3");
  expect(await megabytesIn(prefix)).toBeLessThan(MAX_MEGABYTES);
});

test.each(["openai", "anthropic", "google"])(
  "the bundled SDK of %s reaches its endpoint",
  async (provider) => {
    const { llm } = await llmEndpoint(() => '{"happy":true}', provider);
    const { call } = await connect({ home: newHome({ llm }) });
    const { results } = await call("llm_map", {
      items: ["A fine heron."],
      prompt_template: "Is this review happy? {{item}}",
      output_schema: '{"type":"object","properties":{"happy":{"type":"boolean"}}}',
    });
    expect(results).toMatchObject([{ output: { happy: true } }]);
  },
);

test("a code cache that is cut short, or that another build made, is replaced", async () => {
  const copy = scratch();
  for (const name of ["dist", "package.json"])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  const caches = join(copy, "dist/cli/cache");
  rmSync(caches, { recursive: true, force: true });
  const help = () => succeed(copy, process.execPath, "dist/cli/main.js", "--help");
  const expected = await help();
  const path = join(caches, readdirSync(caches)[0], "bundle.js.bin");
  const whole = readFileSync(path);
  for (const damaged of [Buffer.alloc(0), whole.subarray(0, 5000), Buffer.alloc(5000, "a")]) {
    writeFileSync(path, damaged);
    expect(await help()).toBe(expected);
    expect(readFileSync(path).length).toBeGreaterThan(5000);
  }
});

test("it installs from a git URL", async () => {
  const project = await installInProject(`git+file://${repository}`);
  await expectWorking({ command: join(project, "node_modules/.bin/carryover"), args: [] }, "better-sqlite3");
});

test("it installs globally from a git URL", async () => {
  const prefix = scratch();
  await succeed(scratch(), "npm", "install", "-g", "--prefix", prefix, `git+file://${repository}`);
  await expectReadmeToWork(prefix);
  await expectWorking({ command: join(prefix, "bin/carryover"), args: [] }, "better-sqlite3");
});

test.each(["node22", "node24"])(
  "on %s, with node:sqlite in place of the addon, no acknowledged write is lost",
  async (node) => {
    const options = { command: tool(`${node}/bin/node`), args: ["--no-addons", MAIN] };
    await expectWorking(options, "node:sqlite");
    await expectNothingLostWhenKilled(8, { ...options, home: newHome() });
  },
);

test("a project outside the checkout type-checks against the packed package, and runs the examples", async () => {
  // Two of the examples bring a client of their own, and two their own zod schemas.
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const versions = { ...dependencies, ...devDependencies };
  const own = ["openai", "@anthropic-ai/sdk", "zod", "@types/node"].map(
    (name) => `${name}@${versions[name]}`,
  );
  const project = await installInProject(await pack(), ...own);
  cpSync(join(ROOT, "examples"), project, { recursive: true });
  const [openai, anthropic] = await Promise.all(
    ["openai", "anthropic"].map((provider) =>
      llmEndpoint(
        ({ messages }) => (JSON.stringify(messages).includes("review") ? '{"happy":true}' : "It weighs 41."),
        provider,
      ),
    ),
  );
  const outputs = {
    "own-openai": "41",
    "own-anthropic": "41",
    chat: "41.*context_tokens",
    "llm-map": "years! true",
    "agentic-map": "succeeded: 2",
    compare: "true.*false.*true",
    mesh: "delivered.*I am owl",
  };
  const names = Object.keys(outputs).map((name) => `${name}.ts`);
  const check = (...files) =>
    succeed(
      project,
      process.execPath,
      join(ROOT, "node_modules/typescript/bin/tsc"),
      ..."--noEmit --strict --module nodenext --target esnext --types node".split(" "),
      ...files,
    );
  await check("--skipLibCheck", ...names);
  // Without the providers' SDKs, every declaration that is checked is one that Carryover brought.
  await check("--skipLibCheck", "false", ...names.filter((name) => !name.startsWith("own-")));

  const keys = {
    OPENAI_API_KEY: "x",
    OPENAI_BASE_URL: openai.llm.base_url,
    ANTHROPIC_API_KEY: "x",
    ANTHROPIC_BASE_URL: anthropic.llm.base_url,
  };
  for (const [name, output] of Object.entries(outputs)) {
    const ran = await run(join(ROOT, "node_modules/.bin/tsx"), [`${name}.ts`], {
      cwd: project,
      env: environment(newHome({ llm: openai.llm }), keys),
    });
    expect(ran, name).toMatchObject({ code: 0, stdout: expect.stringMatching(new RegExp(output, "s")) });
  }
});
