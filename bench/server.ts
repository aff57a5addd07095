import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { chunks } from "../src/core/lists.js";
import type { BenchConversation } from "./data/types.js";

export const MAIN = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

const scratchRoot = mkdtempSync(join(tmpdir(), "carryover-bench-"));
process.once("exit", () => rmSync(scratchRoot, { recursive: true, force: true }));

export function scratch(): string {
  return mkdtempSync(join(scratchRoot, "run-"));
}

export type Server = Awaited<ReturnType<typeof startServer>>;

/** The built server, reached through MCP over stdio as a client reaches it. */
export async function startServer(home: string = scratch()) {
  const client = new Client({ name: "bench", version: "1" });
  const env = { CARRYOVER_HOME: home, HOME: scratchRoot, TZ: "UTC" };
  const transport = new StdioClientTransport({ command: process.execPath, args: [MAIN], env });
  await client.connect(transport);
  return {
    home,
    pid: transport.pid ?? 0,
    async call<Result>(name: string, args: object): Promise<Result> {
      const result = await client.callTool({ name, arguments: { ...args } }, { timeout: 600_000 });
      if (result.isError) throw new Error(JSON.stringify(result.content));
      return result.structuredContent as Result;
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
