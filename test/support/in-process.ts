import { InMemoryTransport } from "@modelcontextprotocol/server";
import { onTestFinished } from "vitest";
import { run } from "../../src/cli/program.js";
import { loadConfig } from "../../src/core/config-file.js";
import { findHome } from "../../src/core/home.js";
import { createServer } from "../../src/mcp/server.js";
import { Memory } from "../../src/memory.js";
import { serveOnHttp } from "../../src/web/server.js";
import { captureLog } from "./log.js";

// A new process spends most of a short test on loading code and the tokenizer. Here both are loaded once.

/** The MCP server on a home, and the client's end of a transport to it. */
export async function serveInProcess(home, results) {
  const { logger, log } = captureLog();
  const memory = await Memory.open({ home, logger });
  const [transport, serverEnd] = InMemoryTransport.createLinkedPair();
  for (const end of [transport, serverEnd]) {
    // Each side gets only what JSON can carry, as it would from a pipe.
    const send = end.send.bind(end);
    end.send = (message, options) => send(JSON.parse(JSON.stringify(message)), options);
  }
  await createServer(async () => memory, { features: memory.features, results, logger }).connect(serverEnd);
  const disconnect = transport.close.bind(transport);
  let closed;
  transport.close = async () => {
    closed ??= memory.close({ wait: false });
    await disconnect();
    await closed;
  };
  return { transport, log };
}

/** The HTTP server on a home and a free port. */
export async function serveHttpInProcess(home, auth) {
  const { logger, log } = captureLog();
  const config = await loadConfig(findHome(home).config);
  const memory = await Memory.open({ home, config, logger });
  onTestFinished(() => memory.close({ wait: false }));
  const server = await serveOnHttp(memory, { ...config.http, port: 0, auth, logger });
  onTestFinished(() => server.close());
  const token = auth ? await memory.tokens.createFirst() : undefined;
  return { url: `${server.url}/mcp`, home, token, log };
}

function setEnvironment(variables) {
  for (const name of Object.keys(process.env)) if (!(name in variables)) delete process.env[name];
  Object.assign(process.env, variables);
}

/** Returns the function that removes the listeners which are added from now on. */
function noteListeners(emitter, events) {
  const before = new Set(events.flatMap((event) => emitter.listeners(event)));
  return () => {
    for (const event of events)
      for (const listener of emitter.listeners(event))
        if (!before.has(listener)) emitter.off(event, listener);
  };
}

let running = false;

/** Runs a command as its own process would. It borrows this one's arguments, environment, folder and output,
 *  so only one can run at a time. */
export async function runInProcess(args, { env, cwd = process.cwd() }) {
  if (running) throw new Error("A command is running already. Use spawnCommand for those that overlap.");
  running = true;
  const { argv, exit, exitCode } = process;
  const variables = { ...process.env };
  const folder = process.cwd();
  const undo = [noteListeners(process, ["SIGINT", "SIGTERM"]), noteListeners(process.stdout, ["error"])];
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) {
    const { write } = process[name];
    undo.push(() => Object.assign(process[name], { write }));
    process[name].write = (text) => {
      output[name] += text;
      return true;
    };
  }
  let exited;
  process.exit = (code) => {
    exited ??= { code: code ?? process.exitCode ?? 0, ...output };
    throw new Error("The command has exited.");
  };
  try {
    process.argv = [process.execPath, "carryover", ...args];
    process.exitCode = 0;
    setEnvironment(env);
    process.chdir(cwd);
    await run();
    return exited ?? { code: process.exitCode, ...output };
  } finally {
    for (const step of undo) step();
    Object.assign(process, { argv, exit, exitCode });
    setEnvironment(variables);
    process.chdir(folder);
    running = false;
  }
}
