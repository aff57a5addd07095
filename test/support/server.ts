import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished } from "vitest";
import { newHome } from "./scratch.js";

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

function newClient(era = "legacy") {
  const mode = era === "modern" ? { pin: "2026-07-28" } : "legacy";
  return new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
}

/** Starts the built server on stdio and connects a real client to it. */
export async function connect({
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
  let log = "";
  transport.stderr.on("data", (data) => {
    log += data;
  });
  const client = newClient(era);
  await client.connect(transport);
  return { ...(await tools(client)), home, pid: transport.pid, log: () => log };
}

export async function startHttp(home = newHome(), ...flags) {
  const child = spawn(process.execPath, [MAIN, "serve", "--http", "--port", "0", ...flags], {
    env: environment(home),
  });
  const exited = once(child, "exit");
  const stop = () => {
    child.kill();
    return exited;
  };
  onTestFinished(stop);
  let log = "";
  const url = await new Promise((resolve, reject) => {
    child.stderr.on("data", (data) => {
      log += data;
      const found = /listening on (\S+)\n/.exec(log);
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(log)));
  });
  return { url, home, stop, pid: child.pid, token: /carryover_\w{64}/.exec(log)?.[0], log: () => log };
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

export function cli(home, ...args) {
  return run(process.execPath, [MAIN, ...args], { env: environment(home), cwd: process.env.HOME });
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
