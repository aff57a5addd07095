import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { type Fields, fields, list, text } from "../../src/core/fields.js";
import { unique } from "../../src/core/lists.js";
import { parseJson, stringsIn } from "../../src/text/message-text.js";
import { scratch } from "../server.js";

// Reads the sessions that Claude Code compacted, straight from their transcripts and not through our importer.

/** A session up to its first compaction, and what a text in the place of the client's summary should hold. */
export interface CompactedSession {
  id: string;
  /** The transcript, cut before the summary. */
  path: string;
  folder: string;
  summary: string;
  requests: string[];
  /** Each turn's closing reply. */
  outcomes: string[];
  /** The base names of the files that were edited. */
  files: string[];
  /** Those that were seen before the cut, and that the next tool calls use. */
  names: string[];
}

export const NAME =
  /\b[\w-]+\.(?:[jt]sx?|json|py|go|rs|md|toml|ya?ml|sh|css|html)\b|\b[a-z]+(?:[A-Z][a-z\d]+)+\b|\b[a-z][a-z\d]*(?:_[a-z\d]+)+\b/g;
const LEAST_REQUESTS = 3;
const NEXT_CALLS = 20;

const blocksOf = (record: Fields): Fields[] => list(fields(record.message).content);
const callsOf = (record: Fields): Fields[] => blocksOf(record).filter(({ type }) => type === "tool_use");

function saidIn(record: Fields): string {
  const written = blocksOf(record).flatMap((block) => text(block.text) ?? []);
  return text(fields(record.message).content) ?? written.join("\n");
}

function isTyped(record: Fields): boolean {
  return record.type === "user" && !record.isMeta && /^\s*(?!<|\[Request interrupted)\S/.test(saidIn(record));
}

function closingReplies(records: readonly Fields[]): string[] {
  const replies: string[] = [""];
  for (const record of records) {
    if (isTyped(record)) replies.push("");
    else if (callsOf(record).length > 0) replies[replies.length - 1] = "";
    else if (record.type === "assistant" && saidIn(record)) replies[replies.length - 1] = saidIn(record);
  }
  return replies.filter(Boolean);
}

function readSession(path: string): CompactedSession {
  const lines = readFileSync(path, "utf8").split("\n");
  const records = lines.map((line) => fields(parseJson(line)));
  const cut = records.findIndex(({ isCompactSummary }) => isCompactSummary);
  writeFileSync(path, `${lines.slice(0, cut).join("\n")}\n`);
  const before = records.slice(0, cut).filter(({ isSidechain }) => !isSidechain);
  const namesIn = (value: unknown): string[] => unique(stringsIn(value).join("\n").match(NAME) ?? []);
  const seen = new Set(namesIn(before.map(({ message }) => fields(message).content)));
  const nextCalls = records.slice(cut).flatMap(callsOf).slice(0, NEXT_CALLS);
  const edits = before.flatMap(callsOf).filter(({ name }) => /^(?:Edit|MultiEdit|Write)$/.test(String(name)));
  return {
    id: basename(path, ".jsonl"),
    path,
    folder: String(records[cut]?.cwd),
    summary: saidIn(records[cut] ?? {}),
    requests: before.filter(isTyped).map(saidIn),
    outcomes: closingReplies(before),
    files: unique(edits.map(({ input }) => basename(String(fields(input).file_path)))),
    names: namesIn(nextCalls.map(({ input }) => input)).filter((name) => seen.has(name)),
  };
}

export function readCompacted(folder: string): CompactedSession[] {
  const target = scratch();
  execFileSync("tar", ["-xf", join(folder, "coding/compacted.tar.xz"), "-C", target]);
  return readdirSync(target, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".jsonl"))
    .sort()
    .map((name) => readSession(join(target, name)))
    .filter(({ requests }) => requests.length >= LEAST_REQUESTS);
}
