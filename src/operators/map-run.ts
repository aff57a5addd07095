import { EventEmitter, on } from "node:events";
import pMap from "p-map";
import type { Engine } from "../archive/engine.js";
import { withDeadline } from "../core/clock.js";
import { assertNotTooDeep, invalidArgument, messageOf } from "../core/errors.js";
import { valueAt } from "../core/fields.js";
import { parseJson } from "../text/message-text.js";

/** The options that `llmMap` and `agenticMap` share. A map runs one prompt on each item of a list. */
export interface MapOptions {
  /** The prompt, in which `{{ item }}`, `{{ item.field }}` and `{{ index }}` are replaced for each item. It
   *  must refer to the item. Nothing else in the template is evaluated. */
  prompt_template: string;
  system_prompt?: string | undefined;
  /** The model to use instead of the setting `llm.model`. */
  model?: string | undefined;
  /** How many items are processed at once. The default is 16 for `llmMap` and 4 for `agenticMap`. */
  concurrency?: number | undefined;
  /** The time limit for each item, including its retries. The default is 120 for `llmMap` and 600 for
   *  `agenticMap`. */
  timeout_seconds?: number | undefined;
  /** The index to report for each item. Use this if the items were picked from a longer list: with `[4, 7]`,
   *  the two results get the indexes 4 and 7 instead of 0 and 1. */
  indexes?: readonly number[] | undefined;
  /** When this signal is aborted, every unfinished item ends with an error. */
  signal?: AbortSignal | undefined;
}

export interface Usage {
  input_tokens: number;
  output_tokens: number;
}

/** The result for one item. It has either an `output` or an `error`. */
export type MapResult<Output> = { index: number; usage: Usage; conversation_id?: string } & (
  | { output: Output; error?: undefined }
  | { error: string; output?: undefined }
);

/** All the results of a map, with their totals. */
export interface MapReport<Output> {
  /** The results, in the order of the items. */
  results: MapResult<Output>[];
  succeeded: number;
  failed: number;
  usage: Usage;
}

/**
 * A map that is ready to run. It starts when you iterate over it or call `collect`, and it can run only once.
 * Iterating gives each result as soon as it is ready.
 *
 * @example
 * const run = memory.llmMap(["cat", "dog"], { prompt_template: "Translate {{ item }} to French." });
 * for await (const { index, output, error } of run) console.log(index, output ?? error);
 */
export interface MapRun<Output> extends AsyncIterable<MapResult<Output>> {
  /** Runs the map to its end, and returns all the results. */
  collect(): Promise<MapReport<Output>>;
}

/** Processes one item. It adds the tokens that it uses to `state`, so that they are reported even if the item
 *  fails. */
export type ProcessItem<Output> = (
  prompt: string,
  state: { index: number; usage: Usage; conversation_id?: string },
  signal: AbortSignal,
) => Promise<Output>;

/** Matches `{{ index }}`, `{{ item }}` or `{{ item.a.b }}`, and captures the path after `item`. */
const PLACEHOLDER = /\{\{\s*(?:index|item((?:\.[\w-]+)*))\s*\}\}/g;

/** Fills in a prompt template. It makes a single pass, so that text inside an item is never treated as a
 *  placeholder. */
function fillTemplate(template: string, item: unknown, index: number): string {
  return template.replace(PLACEHOLDER, (placeholder, path: string | undefined) => {
    if (path === undefined) return String(index);
    const keys = path.split(".").slice(1);
    const isFieldOfJsonText = keys.length > 0 && typeof item === "string";
    const value = valueAt(isFieldOfJsonText ? parseJson(item) : item, keys);
    assertNotTooDeep(value, "The item");
    const text = typeof value === "string" ? value : JSON.stringify(value);
    if (text === undefined)
      throw new Error(`The item has nothing for ${placeholder}. Check the field's name in the template.`);
    return text;
  });
}

/** Creates a map that processes the items concurrently. `prepare` is called once, when the map starts, and
 *  returns the function that processes an item. */
export function mapRun<Output>(
  engine: Engine,
  itemSource: Iterable<unknown>,
  options: MapOptions & { concurrency: number; timeout_seconds: number },
  prepare: () => Promise<ProcessItem<Output>>,
): MapRun<Output> {
  const { prompt_template, concurrency, timeout_seconds } = options;
  if (![...prompt_template.matchAll(PLACEHOLDER)].some(([, path]) => path !== undefined))
    throw invalidArgument("prompt_template must hold {{ item }}, where each item is put in.");
  if (!Number.isInteger(concurrency) || concurrency < 1)
    throw invalidArgument("concurrency must be a whole number of at least 1.");
  const items = [...itemSource];
  let started = false;

  async function* results(): AsyncGenerator<MapResult<Output>> {
    if (started)
      throw invalidArgument(
        "A map runs once: iterate it or collect it. Create a new map to process the items again.",
      );
    started = true;
    const processItem = await prepare();
    const resultEvents = new EventEmitter();
    const stopping = new AbortController();
    const signal = options.signal ? AbortSignal.any([options.signal, stopping.signal]) : stopping.signal;
    EventEmitter.setMaxListeners(0, signal);
    const progress = { done: 0, failed: 0, total: items.length };
    const runItem = async (item: unknown, position: number): Promise<void> => {
      const index = options.indexes?.[position] ?? position;
      const state = { index, usage: { input_tokens: 0, output_tokens: 0 } };
      const deadline = withDeadline(1000 * timeout_seconds, signal);
      const attempt = async (): Promise<Output> => {
        signal.throwIfAborted();
        return Promise.race([
          processItem(fillTemplate(prompt_template, item, index), state, deadline.signal),
          rejectOnAbort(deadline.signal),
        ]);
      };
      const describeError = (error: unknown): string => {
        if (signal.aborted) return "Cancelled.";
        if (!deadline.signal.aborted) return messageOf(error);
        return `The item took over ${timeout_seconds} seconds. Raise timeout_seconds to allow more time.`;
      };
      const outcome = await attempt().then(
        (output) => ({ output }),
        (error: unknown) => ({ error: describeError(error) }),
      );
      deadline.clear();
      progress.done += 1;
      progress.failed += Number("error" in outcome);
      engine.events.emit("map_progress", engine.store.space, progress);
      resultEvents.emit("result", { ...state, ...outcome });
    };
    const queue = on(resultEvents, "result");
    const running = pMap(items, runItem, { concurrency });
    try {
      for (const _ of items) yield (await queue.next()).value[0];
    } finally {
      stopping.abort();
      await running;
    }
  }

  return {
    [Symbol.asyncIterator]: results,
    async collect() {
      const collected: MapResult<Output>[] = [];
      for await (const result of results()) collected.push(result);
      return reportOf(collected);
    },
  };
}

/** Rejects when the signal is aborted. An item races against this promise, so that a tool which ignores its
 *  signal cannot delay the item. */
function rejectOnAbort(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
}

export function reportOf<Output>(results: readonly MapResult<Output>[]): MapReport<Output> {
  const failed = results.filter(({ error }) => error !== undefined).length;
  const total = (field: keyof Usage): number =>
    results.reduce((tokens, { usage }) => tokens + usage[field], 0);
  return {
    results: results.toSorted((a, b) => a.index - b.index),
    succeeded: results.length - failed,
    failed,
    usage: { input_tokens: total("input_tokens"), output_tokens: total("output_tokens") },
  };
}
