// Imports a made-up coding history into a scratch archive, and uses it as an agent would: through a real MCP
// client, the hook and the command line.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { exampleTranscripts, PROJECT } from "./example-history.js";

const MAIN = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const home = mkdtempSync(join(tmpdir(), "carryover-demo-"));
const env = { CARRYOVER_HOME: home };

function carryover(args: string[], input = ""): string {
  return execFileSync(process.execPath, [MAIN, ...args], { env, input, encoding: "utf8", stdio: "pipe" });
}

function show(title: string, output: string): void {
  console.log(`\n${title}\n\n${output.trimEnd().replace(/^/gm, "   ")}`);
}

async function search(query: string): Promise<string> {
  const client = new Client({ name: "demo", version: "1" });
  const args = [MAIN, "serve", "--results", "text"];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env }));
  try {
    const { content, isError } = await client.callTool({
      name: "archive_search",
      arguments: { query, limit: 2 },
    });
    const text = content.map((block) => (block.type === "text" ? block.text : "")).join("");
    if (isError) throw new Error(text);
    return text;
  } finally {
    await client.close();
  }
}

try {
  const folder = join(home, "transcripts");
  mkdirSync(folder);
  for (const [name, text] of exampleTranscripts(Date.now())) writeFileSync(join(folder, name), text);
  show("1. Import five weeks of work with a coding agent (carryover import)", carryover(["import", folder]));

  const question = "Why do we lock the row and not retry when booking?";
  show(`2. Weeks later, an agent asks: "${question}" (archive_search)`, await search(question));

  const event = { hook_event_name: "SessionStart", source: "startup", session_id: "today", cwd: PROJECT };
  const { hookSpecificOutput } = JSON.parse(carryover(["hook"], JSON.stringify(event)));
  show("3. A new session starts, and is briefed (carryover hook)", hookSpecificOutput.additionalContext);

  show(
    "4. Hand the unfinished work to another agent (carryover handoff)",
    carryover(["handoff", "--project", "ferry"]),
  );
} finally {
  rmSync(home, { recursive: true, force: true });
}
