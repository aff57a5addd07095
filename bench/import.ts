import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { MEGABYTE } from "../src/core/limits.js";
import { readBeam } from "./data/beam.js";
import { filler } from "./data/filler.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation, BenchMessage } from "./data/types.js";
import { Fts5 } from "./fts5.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { environment, MAIN, peakMegabytes, scratch, startServer } from "./server.js";

type Writer = (conversation: BenchConversation, first: boolean) => string;

const USAGE = {
  input_tokens: 4,
  cache_creation_input_tokens: 310,
  cache_read_input_tokens: 41_200,
  output_tokens: 95,
};
/** Real files are mostly what an import leaves out: signatures, copies of results, and metadata. Those in
 *  the data folder have 2 to 8 kB for each message. */
const LEFT_OUT = "x".repeat(2000);

function transcriptLine({ role, content, timestamp }: BenchMessage, uuid: string): string {
  const blocks = [
    { type: "thinking", thinking: "", signature: LEFT_OUT },
    { type: "text", text: content },
  ];
  const message = { id: uuid, role, content: blocks, ...(role === "assistant" && { usage: USAGE }) };
  return `${JSON.stringify({ parentUuid: `before-${uuid}`, cwd: "/code", sessionId: "long", type: role, message, uuid, timestamp })}\n`;
}

const transcript: Writer = ({ id, messages }) =>
  messages.map((message, index) => transcriptLine(message, `${id}-${index}`)).join("");

const chatgptExport: Writer = ({ id, messages }, first) => {
  const nodes = messages.map(({ role, content, timestamp }, index) => {
    const message = {
      author: { role },
      create_time: Date.parse(timestamp) / 1000,
      content: { content_type: "text", parts: [content] },
      metadata: { other: LEFT_OUT },
    };
    return [`${id}-${index}`, { parent: `${id}-${index - 1}`, message }] as const;
  });
  return (
    (first ? "[" : ",") +
    JSON.stringify({ id, title: id, current_node: nodes.at(-1)?.[0], mapping: Object.fromEntries(nodes) })
  );
};

/** Writes a file of that size, and times the bare FTS5 inserts of the same messages. */
async function generate(
  folder: string,
  megabytes: number,
  writer: Writer,
): Promise<{ path: string; baseline: number }> {
  const place = scratch();
  const path = join(place, "history");
  const index = new Fts5(join(place, "baseline.db"));
  const file = openSync(path, "w");
  let bytes = 0;
  let baseline = 0;
  for (const conversation of filler([...readLocomo(folder), ...readBeam(folder)])) {
    bytes += writeSync(file, writer(conversation, bytes === 0));
    baseline += (await timed(() => index.add(conversation.messages)))[0];
    if (bytes > megabytes * MEGABYTE) break;
  }
  if (writer === chatgptExport) writeSync(file, "]");
  closeSync(file);
  index.close();
  return { path, baseline };
}

async function measure(
  name: string,
  { path, baseline }: { path: string; baseline: number },
): Promise<string[]> {
  const server = await startServer();
  const start = performance.now();
  const child = spawn(process.execPath, [MAIN, "import", path, "--json"], {
    env: environment(server.home),
    stdio: ["ignore", "pipe", "ignore"],
  });
  const output = text(child.stdout);
  const ended = once(child, "exit").then(() => performance.now() - start);
  const waits: number[] = [];
  let peak = 0;
  for (; child.exitCode === null; await sleep(500)) {
    peak = Math.max(peak, peakMegabytes(child.pid ?? 0));
    waits.push((await timed(() => server.call("record_turn", { user_message: "Still there?" })))[0]);
    waits.push((await timed(() => server.call("archive_search", { query: "still there" })))[0]);
  }
  await server.close();
  const { messages } = JSON.parse(await output);
  const time = await ended;
  for (const each of [path, server.home]) rmSync(each, { recursive: true });
  const rate = ((1000 * messages) / time).toFixed(0);
  return [
    name,
    messages.toLocaleString("en"),
    rate,
    (baseline / time).toFixed(2),
    `${peak} MB`,
    milliseconds(percentile(waits, 1)),
  ];
}

export async function importing(folder: string): Promise<void> {
  printTable(
    "Importing 1 GB",
    ["File", "Messages", "A second", "× FTS5 inserts", "Peak memory", "Slowest call to the server"],
    [
      await measure("Claude Code transcript", await generate(folder, 1024, transcript)),
      await measure("`conversations.json`", await generate(folder, 1024, chatgptExport)),
    ],
  );
}
