// Starts the real server on a scratch archive, and uses it through a real MCP client.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { countTokens } from "../src/text/tokens.js";
import { exampleTurns } from "./example-conversation.js";

const home = mkdtempSync(join(tmpdir(), "carryover-demo-"));
const server = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const client = new Client({ name: "demo", version: "1" });
await client.connect(
  new StdioClientTransport({ command: process.execPath, args: [server], env: { CARRYOVER_HOME: home } }),
);

async function call(name: string, args: Record<string, unknown>) {
  const result = await client.callTool({ name, arguments: args });
  if (result.isError) throw new Error(JSON.stringify(result.content));
  return JSON.parse(JSON.stringify(result.structuredContent));
}

const step = (title: string): void => console.log(`\n${title}`);
const say = (text: string): void => console.log(text.replace(/^/gm, "   "));
const tokens = (result: unknown): number => countTokens(JSON.stringify(result));
const conversation_id = "bakery";

try {
  step("1. Record three weeks of conversation (record_turn)");
  const turns = exampleTurns(Date.now());
  for (const turn of turns) await call("record_turn", { conversation_id, ...turn });
  const { counts, conversation } = await call("status", { conversation_id });
  say(`${counts.messages} messages in ${counts.sessions} sessions: ${conversation.tokens} tokens`);

  step("2. Compact it, with no LLM (compact, context_for_next_turn)");
  const compaction = await call("compact", { conversation_id, target_tokens: 600 });
  say(`${compaction.original_tokens} tokens became ${compaction.compacted_tokens}. ${compaction.reason}`);
  const context = await call("context_for_next_turn", { conversation_id });
  say(`The next turn's context takes ${context.tokens} tokens, and begins:\n`);
  say(context.messages[0].content.split("\n").slice(0, 8).join("\n").replace(/^/gm, "| "));

  const query = "Where is the spare key?";
  step(`3. Search for an early detail: "${query}" (archive_search)`);
  const found = await call("archive_search", { query, limit: 1, context: 0 });
  const [hit] = found.results;
  say(`${hit.role}, ${hit.age}: ${hit.content}\nThe result takes ${tokens(found)} tokens.`);

  step("4. Expand the summary down to the original (expand)");
  let node = await call("expand", { id: compaction.summary_ids[0] });
  for (;;) {
    const below = node.children[0].id.startsWith("sum_") ? "summaries" : "messages";
    say(`${node.id} opens to ${node.children.length} ${below}: ${tokens(node)} tokens`);
    if (below === "messages") break;
    node = await call("expand", { id: node.children[0].id });
  }
  const original = node.children.find(({ id }: { id: string }) => id === hit.id);
  assert.equal(original.content, turns[1]?.user_message);
  say(`${original.id} is what was said, word for word:\n| ${original.content}`);
} finally {
  await client.close();
  rmSync(home, { recursive: true, force: true });
}
