import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { chunks, sum } from "../src/core/lists.js";
import type { BenchConversation } from "./data/types.js";

export const MAIN = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

/** The reference memory server of the MCP project. */
export const SERVER_MEMORY = fileURLToPath(
  import.meta.resolve("@modelcontextprotocol/server-memory/dist/index.js"),
);

const scratchRoot = mkdtempSync(join(tmpdir(), "carryover-bench-"));
process.once("exit", () => rmSync(scratchRoot, { recursive: true, force: true }));

export function scratch(): string {
  return mkdtempSync(join(scratchRoot, "run-"));
}

export function environment(home: string): Record<string, string> {
  // Variables such as NODE_EXTRA_CA_CERTS slow every start of Node, which would flatter the ratios to it.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(CARRYOVER|CLAUDE|CODEX|GEMINI|NODE|OPENCLAW|XDG|npm)_/.test(name),
  );
  return {
    ...(Object.fromEntries(inherited) as Record<string, string>),
    CARRYOVER_HOME: home,
    HOME: scratchRoot,
    TZ: "UTC",
  };
}

/** Runs the `carryover` command, and returns what it printed. */
export async function command(home: string, ...args: string[]): Promise<string> {
  const options = { env: environment(home), cwd: scratchRoot, maxBuffer: 2 ** 28 };
  return (await promisify(execFile)(process.execPath, [MAIN, ...args], options)).stdout;
}

/** Runs `carryover semantic on`, which downloads the model. Behind a proxy, the download needs the extra
 *  certificates that `environment` leaves out. */
export async function enableSemantic(home: string, ...flags: string[]): Promise<void> {
  const env = { ...environment(home), NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };
  await promisify(execFile)(process.execPath, [MAIN, "semantic", "on", ...flags], { env, cwd: scratchRoot });
}

/** Returns a process's resident memory. */
export function megabytes(pid: number): number {
  return Math.round(Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)])) / 1024);
}

/** Returns a process's peak resident memory. It works on Linux only. */
export function peakMegabytes(pid: number): number {
  return Math.round(
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? 0) / 1024,
  );
}

/** Returns the processor time that a process has used. It works on Linux only. */
export function processorMilliseconds(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return (
    sum(threads, (it) => Number(readFileSync(`/proc/${pid}/task/${it}/schedstat`, "utf8").split(" ")[0])) /
    1e6
  );
}

export function childrenOf(pid: number): number[] {
  return String(execFileSync("pgrep", ["-P", String(pid)]))
    .trim()
    .split("\n")
    .map(Number);
}

export type Server = Awaited<ReturnType<typeof startServer>>;

/** The built server, reached through MCP over stdio as a client reaches it. */
export async function startServer(home: string = scratch(), script = MAIN, args: readonly string[] = []) {
  const client = new Client({ name: "bench", version: "1" });
  const env = { ...environment(home), MEMORY_FILE_PATH: join(home, "memory.jsonl") };
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [script, ...args],
    stderr: script === MAIN ? "inherit" : "ignore",
    env,
    cwd: scratchRoot,
  });
  await client.connect(transport);
  const callTool = async (name: string, given: object) => {
    const result = await client.callTool({ name, arguments: { ...given } }, { timeout: 600_000 });
    if (result.isError) throw new Error(JSON.stringify(result.content));
    return result;
  };
  return {
    home,
    client,
    pid: transport.pid ?? 0,
    call: async <Result>(name: string, given: object) =>
      (await callTool(name, given)).structuredContent as Result,
    async text(name: string, given: object): Promise<string> {
      const { content } = await callTool(name, given);
      return content.map((block) => (block.type === "text" ? block.text : "")).join("");
    },
    close: () => client.close(),
  };
}

/** Records conversations, and returns the data set's id for each of the archive's. */
export async function load(
  server: Server,
  conversations: readonly BenchConversation[],
): Promise<Map<string, string>> {
  const sources = new Map<string, string>();
  for (const { id, messages } of conversations) {
    for (const batch of chunks(messages, 500)) {
      const turn = { conversation_id: id, messages: batch.map(({ source: _, ...message }) => message) };
      const { message_ids } = await server.call<{ message_ids: string[] }>("record_turn", turn);
      for (const [index, messageId] of message_ids.entries())
        sources.set(messageId, batch[index]?.source ?? "");
    }
  }
  return sources;
}
