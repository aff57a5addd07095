import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/client/validators/ajv";
import { expect, onTestFinished } from "vitest";
import { runInProcess, serveHttpInProcess, serveInProcess } from "./in-process.js";
import { captureStderr, showOnFailure } from "./log.js";
import { newHome } from "./scratch.js";
import { FULL } from "./suite.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const MAIN = `${ROOT}dist/cli/main.js`;

export function environment(home, extra = {}) {
  const { PATH, HOME, USERPROFILE, TZ } = process.env;
  return { PATH, HOME, USERPROFILE, TZ, CARRYOVER_HOME: home, ...extra };
}

/** Calls through a connected client. Having listed the tools, it checks each result against its schema. */
export async function tools(client) {
  onTestFinished(() => client.close());
  const listed = (await client.listTools()).tools;
  const call = async (name, args = {}) => {
    const result = await client.callTool({ name, arguments: args });
    expect(result.isError, result.content[0].text.slice(0, 500)).toBeFalsy();
    expect(result.content[0].text === JSON.stringify(result.structuredContent)).toBe(true);
    return result.structuredContent;
  };
  return {
    client,
    listed,
    call,
    /** The error of a call that must fail. */
    async fail(name, args = {}) {
      const result = await client.callTool({ name, arguments: args });
      expect(result.isError, result.content[0].text.slice(0, 500)).toBe(true);
      return JSON.parse(result.content[0].text).error;
    },
    /** Every page of a call, following its cursor. */
    async pages(name, args) {
      const all = [await call(name, args)];
      while (all.at(-1).next_cursor) all.push(await call(name, { ...args, cursor: all.at(-1).next_cursor }));
      return all;
    },
  };
}

const ajv = new AjvJsonSchemaValidator();
const validators = new Map();

/** Compiles each output schema once for all clients. Each would otherwise compile them all again. */
const jsonSchemaValidator = {
  getValidator(schema) {
    const key = JSON.stringify(schema);
    if (!validators.has(key)) validators.set(key, ajv.getValidator(schema));
    return validators.get(key);
  },
};

function newClient(era = "legacy") {
  const mode = era === "modern" ? { pin: "2026-07-28" } : "legacy";
  return new Client({ name: "test", version: "1" }, { versionNegotiation: { mode }, jsonSchemaValidator });
}

/** Connects a real client to a new server. In the quick suite that runs in this process, unless an option
 *  describes a process of its own. */
export async function connect({ home = newHome(), results = undefined, ...ofProcess } = {}) {
  if (FULL || Object.keys(ofProcess).length > 0)
    return spawnServer({
      home,
      ...(results && { args: [MAIN, "serve", "--results", results] }),
      ...ofProcess,
    });
  const { transport, log } = await serveInProcess(home, results);
  const client = newClient();
  await client.connect(transport);
  return { ...(await tools(client)), home, log };
}

/** Starts the built server on stdio and connects a real client to it. */
export async function spawnServer({
  home = newHome(),
  era = "legacy",
  command = process.execPath,
  args = [MAIN],
  env = {},
  cwd = process.env.HOME,
} = {}) {
  const transport = new StdioClientTransport({
    command,
    args,
    cwd,
    env: environment(home, env),
    stderr: "pipe",
  });
  const log = captureStderr(transport.stderr);
  const client = newClient(era);
  await client.connect(transport);
  return { ...(await tools(client)), home, pid: transport.pid, log };
}

/** Starts an HTTP server: in the quick suite in this process, unless it has flags other than `--no-auth`. */
export function startHttp(home = newHome(), ...flags) {
  if (FULL || flags.some((flag) => flag !== "--no-auth")) return spawnHttp(home, ...flags);
  return serveHttpInProcess(home, flags.length === 0);
}

/** Starts a built command that listens on a port, and waits for its address. */
export async function spawnListening(home, args) {
  const child = spawn(process.execPath, [MAIN, ...args], { env: environment(home) });
  const exited = once(child, "exit");
  const stop = (signal?) => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(() => stop());
  const log = captureStderr(child.stderr);
  const url = await new Promise((resolve, reject) => {
    child.stderr.on("data", () => {
      const found = /listening on (\S+)\n/.exec(log());
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(log())));
  });
  return { url, home, stop, pid: child.pid, log };
}

/** Starts the built server on HTTP. */
export async function spawnHttp(home = newHome(), ...flags) {
  const server = await spawnListening(home, ["serve", "--http", "--port", "0", ...flags]);
  return { ...server, token: /carryover_\w{64}/.exec(server.log())?.[0] };
}

export async function connectHttp(url, token, era = "modern") {
  const client = newClient(era);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }));
  return tools(client);
}

/** Runs a program to its end. */
export function run(command, args, { input = "", ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(command, args, { maxBuffer: 2 ** 28, ...options }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on("error", () => {}).end(input);
  });
}

/** Runs the built command. */
export function spawnCommand(args, options) {
  return run(process.execPath, [MAIN, ...args], options);
}

/** These take over their process: they read its input, wait for its signals, or end it. */
const OWN_PROCESS = ["hook", "mesh", "serve", "setup", "ui"];

/** Runs `carryover` with an `env` and perhaps a `cwd`: in the quick suite in this process, where it can. */
export async function runCommand(args, options) {
  const spawned = FULL || OWN_PROCESS.includes(args[0]);
  const result = await (spawned ? spawnCommand(args, options) : runInProcess(args, options));
  showOnFailure(`The stderr of carryover ${args[0]}`, () => result.stderr);
  return result;
}

export function cli(home, ...args) {
  return runCommand(args, { env: environment(home), cwd: process.env.HOME });
}

/** The messages of transcript pages, with those that span pages joined again. */
export function joinPages(pages) {
  const messages = [];
  for (const { continues: _, ...part } of pages.flatMap((page) => page.messages)) {
    const last = messages.at(-1);
    if (last?.id !== part.id) {
      messages.push(part);
      continue;
    }
    last.content += part.content;
    for (const call of part.tool_calls ?? []) {
      last.tool_calls ??= [];
      if (last.tool_calls.at(-1)?.id === call.id)
        last.tool_calls.at(-1).function.arguments += call.function.arguments;
      else last.tool_calls.push(call);
    }
  }
  return messages;
}
