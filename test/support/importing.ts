import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { openMemory, scratch, write } from "./scratch.js";
import { jsonLines, said } from "./transcripts.js";

/** A new archive that has imported some records, and has found nothing wrong with them. */
export async function importRecords(records, path = join(scratch(), "log.jsonl")) {
  const { memory } = await openMemory();
  const report = await memory.import([write(path, jsonLines(records))]);
  expect(report.failures).toEqual([]);
  expect(report.files[0].problems).toEqual([]);
  return memory;
}

/** Returns a function that writes what is new in a log to its file, and imports that. */
export function liveCapture(memory, log) {
  const path = write(join(scratch(), "log.jsonl"), "");
  let written = 0;
  return () => {
    appendFileSync(path, jsonLines(log.records.slice(written)));
    written = log.records.length;
    return memory.import([path]);
  };
}

export async function requestsIn(memory, conversationId) {
  const lines = await said(memory, conversationId);
  return lines.filter((line) => line.startsWith("user: ")).map((line) => line.slice("user: ".length));
}

export async function exportedRecords(memory) {
  let lines = "";
  await memory.export({}, async (text) => {
    lines += text;
  });
  return lines
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

/** All that an archive holds of its conversations, but for the ids that it made up and the paths of the files. */
export async function contentsOf(memory) {
  const contents = {};
  let session: unknown;
  for (const { type, id, session_id, source_path: _, ...rest } of await exportedRecords(memory)) {
    if (type === "conversation") contents[id] = [rest];
    if (type !== "message") continue;
    contents[rest.conversation_id].push({ ...rest, starts_session: session_id !== session });
    session = session_id;
  }
  return contents;
}

/** Imports a file each time that it has grown to one of some shares of its size, and then whole. */
export async function importInPieces(memory, path, content, shares) {
  const bytes = Buffer.from(content);
  for (const share of [...shares.toSorted((a, b) => a - b), 1]) {
    write(path, bytes.subarray(0, Math.round(share * bytes.length)));
    await memory.import([path], { may_be_empty: true });
  }
}
