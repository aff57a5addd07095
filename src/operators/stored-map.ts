import papa from "papaparse";
import type { Engine } from "../archive/engine.js";
import { findReadableFile } from "../archive/shared.js";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { handleFile } from "../files/handle-file.js";
import { findDialect } from "../files/summaries/dialect.js";
import { streamChunks } from "../store/files.js";
import { fitsResult } from "../text/fit.js";
import { parseJson } from "../text/message-text.js";
import { type AgenticMapOptions, agenticMap } from "./agentic-map.js";
import { type LlmMapOptions, llmMap } from "./llm-map.js";
import { type MapReport, type MapResult, reportOf } from "./map-run.js";
import { writingTools } from "./tools.js";

// Implements the MCP tools `llm_map` and `agentic_map`, which run one prompt on each item of a list. The
// items may come from a stored file. Results that are too large to return are stored as a file.

export type StoredMapRequest = { items?: readonly unknown[] | undefined; file_id?: string | undefined } & (
  | ({ agentic: false } & LlmMapOptions<unknown>)
  | ({ agentic: true } & AgenticMapOptions)
);

export type StoredMapResult = Omit<MapReport<unknown>, "results"> & {
  results: Omit<MapResult<unknown>, "usage">[];
  file_id?: string;
  note?: string;
};

const MAX_RESULT_TOKENS = 7000;
/** If the results are stored as a file, at most this many are also returned directly. */
const MAX_PREVIEW_RESULTS = 20;
/** How much of a table's start is examined to detect its delimiter and header. */
const DIALECT_SAMPLE_CHARACTERS = 1_000_000;
/** Matches a text that is wrapped in a Markdown code fence, and captures the text inside. */
const CODE_FENCE = /^```\w*\n([\s\S]*)\n```\s*$/;

/** Splits a file's text into items: the elements of a JSON list, the rows of a table as objects, or otherwise
 *  the lines that are not blank. */
export function itemsOf(fileText: string, type: string): unknown[] {
  // One file may mix kinds of line ending, and text that was pasted from a chat may still have its code
  // fence.
  const text = fileText.replace(/\r\n?/g, "\n").replace(CODE_FENCE, "$1");
  const value = type === "json" ? parseJson(text) : undefined;
  if (Array.isArray(value)) return value;
  if (type === "json" && text.trim().includes("\n"))
    throw invalidArgument(
      "The file is not a valid JSON list. Give a list, JSON Lines, a CSV, or one item to a line.",
    );
  const dialect =
    type === "csv" || type === "tsv" ? findDialect(text.slice(0, DIALECT_SAMPLE_CHARACTERS)) : undefined;
  if (!dialect) return text.split("\n").filter((line) => /\S/.test(line));
  const { delimiter, header, skipped, hasHeader } = dialect;
  const names = header.map((name, column) => (hasHeader ? name.trim() : `column_${column + 1}`));
  const rows = papa.parse<string[]>(text, { delimiter }).data.slice(skipped + Number(hasHeader));
  return rows
    .filter((row) => /\S/.test(row.join("")))
    .map((row) => Object.fromEntries(names.map((name, column) => [name, row[column]?.trim() ?? ""])));
}

async function storedItems({ store }: Engine, id: string): Promise<unknown[]> {
  const file = (await findReadableFile(store, id))?.item;
  if (!file)
    throw new PermanentError(
      "not_found",
      `No file has the id ${quote(id)}. Store the file with handle_file, ` +
        "and use the id that it returns.",
    );
  let text = "";
  for await (const { content } of streamChunks(store, file.key)) text += content;
  return itemsOf(text, file.type);
}

export async function storedMap(
  engine: Engine,
  request: StoredMapRequest,
  progress: (done: number, total: number) => void,
): Promise<StoredMapResult> {
  if ((request.items === undefined) === (request.file_id === undefined))
    throw invalidArgument("Give either items or file_id.");
  const items = request.items ?? (await storedItems(engine, request.file_id ?? ""));
  if (items.length > LIMITS.mapItems)
    throw new PermanentError(
      "too_large",
      `There are ${items.length} items; the limit is ${LIMITS.mapItems}. Split the items, or use ` +
        'the command "carryover map", which has no limit.',
    );
  const finished: MapResult<unknown>[] = [];
  const run = request.agentic
    ? agenticMap(engine, items, { ...request, tools: writingTools(engine) })
    : llmMap(engine, items, request);
  for await (const result of run) {
    finished.push(result);
    progress(finished.length, items.length);
  }

  const report = reportOf(finished);
  const results = report.results.map(({ usage: _, ...result }) => result);
  if (fitsResult(results, MAX_RESULT_TOKENS)) return { ...report, results };
  const content = results.map((result) => `${JSON.stringify(result)}\n`).join("");
  const { file_id } = await handleFile(engine, { name: "map-results.jsonl", content });
  const preview = results.slice(0, MAX_PREVIEW_RESULTS);
  while (!fitsResult(preview, MAX_RESULT_TOKENS)) preview.pop();
  return {
    ...report,
    results: preview,
    file_id,
    note:
      `These are the first ${preview.length} results. ` +
      `All are in ${file_id}, one to a line, which expand reads.`,
  };
}
