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

// The maps as tools run them: items may come from a stored file, and large results go to one.

export type StoredMapRequest = { items?: readonly unknown[] | undefined; file_id?: string | undefined } & (
  | ({ agentic: false } & LlmMapOptions<unknown>)
  | ({ agentic: true } & AgenticMapOptions)
);

export type StoredMapResult = Omit<MapReport<unknown>, "results"> & {
  results: Omit<MapResult<unknown>, "usage">[];
  file_id?: string;
  note?: string;
};

const RESULT_TOKENS = 7000;

/** A JSON list's items, a table's rows as objects, or else the lines that are not blank. */
export function itemsOf(given: string, type: string): unknown[] {
  // Lines may end in several ways within one file, and what was pasted from a chat may have its fence.
  const text = given.replace(/\r\n?/g, "\n").replace(/^```\w*\n([\s\S]*)\n```\s*$/, "$1");
  const value = type === "json" ? parseJson(text) : undefined;
  if (Array.isArray(value)) return value;
  if (type === "json" && text.trim().includes("\n"))
    throw invalidArgument(
      "The file is not a valid JSON list. Give a list, JSON Lines, a CSV, or one item to a line.",
    );
  const dialect = type === "csv" || type === "tsv" ? findDialect(text.slice(0, 1_000_000)) : undefined;
  if (!dialect) return text.split("\n").filter((line) => /\S/.test(line));
  const { delimiter, header, skipped, named } = dialect;
  const names = header.map((name, place) => (named ? name.trim() : `column_${place + 1}`));
  const rows = papa.parse<string[]>(text, { delimiter }).data.slice(skipped + Number(named));
  return rows
    .filter((row) => /\S/.test(row.join("")))
    .map((row) => Object.fromEntries(names.map((name, place) => [name, row[place]?.trim() ?? ""])));
}

async function storedItems({ store }: Engine, id: string): Promise<unknown[]> {
  const file = (await findReadableFile(store, id))?.item;
  if (!file)
    throw new PermanentError("not_found", `No file has the id ${quote(id)}. handle_file stores one.`);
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
      `There are ${items.length} items; the limit is ${LIMITS.mapItems}. "carryover map" has none.`,
    );
  const finished: MapResult<unknown>[] = [];
  for await (const result of request.agentic
    ? agenticMap(engine, items, { ...request, tools: writingTools(engine) })
    : llmMap(engine, items, request))
    progress(finished.push(result), items.length);

  const report = reportOf(finished);
  const results = report.results.map(({ usage: _, ...result }) => result);
  if (fitsResult(results, RESULT_TOKENS)) return { ...report, results };
  const content = results.map((result) => `${JSON.stringify(result)}\n`).join("");
  const { file_id } = await handleFile(engine, { name: "map-results.jsonl", content });
  const first = results.slice(0, 20);
  while (!fitsResult(first, RESULT_TOKENS)) first.pop();
  return {
    ...report,
    results: first,
    file_id,
    note: `These are the first ${first.length} results. All are in ${file_id}, one to a line, which expand reads.`,
  };
}
