import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { invalidArgument } from "../core/errors.js";
import { type Fields, isFields, list } from "../core/fields.js";
import { absolutePath } from "../core/home.js";
import { shortHash } from "../core/ids.js";
import { replaceFile } from "../core/replace-file.js";
import { BINARY } from "../core/types.js";
import { inspect } from "../files/inspect.js";
import { openPath } from "../files/read-path.js";
import { itemsOf } from "../operators/stored-map.js";
import { parseJson } from "../text/message-text.js";
import { ProgressBar } from "./progress.js";
import { INTERRUPTED_EXIT_CODE } from "./signals.js";
import { type JsonOption, report } from "./terminal.js";
import { withMemory } from "./with-memory.js";

interface MapFlags extends JsonOption {
  template: string;
  output: string;
  schema?: string;
  encoding?: string;
  agentic?: boolean;
  concurrency?: number;
}

async function readText(path: string, encoding?: string): Promise<{ content: string; type: string }> {
  const source = await openPath(path);
  try {
    const opened = await (await inspect(source, encoding)).open();
    if (opened.encoding === BINARY)
      throw invalidArgument(`${path} is not a text file. Give a text, JSON, JSON Lines or CSV file.`);
    for (const warning of opened.warnings) process.stderr.write(`${path}: ${warning}\n`);
    return { content: await text(opened.text()), type: opened.type };
  } finally {
    await source.close();
  }
}

/** Runs `carryover map`. Results that are already in the output file are kept, so a second run processes only
 *  the missing and failed items. */
export async function runMap(
  path: string,
  { template, schema, agentic, concurrency, json, ...flags }: MapFlags,
): Promise<void> {
  const output = absolutePath(flags.output);
  const { content, type } = await readText(path, flags.encoding);
  const items = itemsOf(content, type);
  const output_schema = schema === undefined ? undefined : parseJson((await readText(schema)).content);
  if (schema !== undefined && (agentic || !isFields(output_schema)))
    throw invalidArgument(
      "--schema takes a file with a JSON Schema, and does not go with --agentic. Check that the " +
        "file holds a JSON object, and use only one of the two options.",
    );

  // A saved result is reused only if its key matches, which means that the item, the prompt and the options
  // are unchanged.
  const keys = items.map((item, index) => shortHash(index, item, template, output_schema, agentic));
  const savedText = existsSync(output) ? readFileSync(output, "utf8") : "";
  const savedResults = list(savedText.split("\n").map(parseJson));
  if (/\S/.test(savedText) && !savedText.trimStart().startsWith('{"key"'))
    throw invalidArgument(
      `${output} holds something other than a map's results. Name another file with --output.`,
    );
  const succeededByKey = new Map(
    savedResults.filter((line) => "output" in line).map((line) => [line.key, line]),
  );
  const results = keys.map((key): Fields | undefined => succeededByKey.get(key));
  const remaining = [...results.keys()].filter((index) => !results[index]);
  if (savedResults.some((line) => line.key !== keys[Number(line.index)]))
    throw invalidArgument(
      `${output} holds results for other items or another prompt. Name another file with --output.`,
    );
  const save = (): Promise<void> =>
    replaceFile(output, results.map((result) => (result ? `${JSON.stringify(result)}\n` : "")).join(""));
  await save();

  const stopping = new AbortController();
  const bar = new ProgressBar();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stopping.abort());
  await withMemory(async (memory) => {
    const options = { prompt_template: template, concurrency, signal: stopping.signal, indexes: remaining };
    const remainingItems = remaining.map((index) => items[index]);
    const run = agentic
      ? memory.agenticMap(remainingItems, { ...options, read_only: true })
      : memory.llmMap(remainingItems, { ...options, output_schema: output_schema as Fields | undefined });
    let processedCount = items.length - remaining.length;
    for await (const { usage: _, ...result } of run) {
      // After an interruption, errors are not saved, because the interruption may have caused them.
      if (stopping.signal.aborted && result.error) continue;
      results[result.index] = { key: keys[result.index], ...result };
      appendFileSync(output, `${JSON.stringify(results[result.index])}\n`);
      bar.show("mapping", ++processedCount, items.length);
    }
  }).finally(() => bar.end());
  await save();

  const succeeded = results.filter((result) => result && "output" in result).length;
  const retryHint = succeeded < items.length ? " Run it again for the rest." : "";
  report(
    { json },
    { path: output, total: items.length, succeeded },
    () => `${succeeded} of ${items.length} items are done, in ${output}.${retryHint}`,
  );
  process.exitCode = stopping.signal.aborted ? INTERRUPTED_EXIT_CODE : Number(succeeded < items.length);
}
