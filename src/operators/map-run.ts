import { EventEmitter, on } from "node:events";
import pMap from "p-map";
import type { Engine } from "../archive/engine.js";
import { withDeadline } from "../core/clock.js";
import { invalidArgument, messageOf, refuseDeepNesting } from "../core/errors.js";
import { valueAt } from "../core/fields.js";
import { parseJson } from "../text/message-text.js";

export interface MapOptions {
  /** Must hold `{{ item }}`. `{{ item.field }}` and `{{ index }}` work too. Nothing else in it is evaluated. */
  prompt_template: string;
  system_prompt?: string | undefined;
  /** In place of `llm.model`. */
  model?: string | undefined;
  concurrency?: number | undefined;
  /** For each item, with its retries. */
  timeout_seconds?: number | undefined;
  /** Each item's index, where they are a part of a longer list. */
  indexes?: readonly number[] | undefined;
  /** Once this is aborted, the items that are left end with an error. */
  signal?: AbortSignal | undefined;
}

export interface Usage {
  input_tokens: number;
  output_tokens: number;
}

export type MapResult<Output> = { index: number; usage: Usage; conversation_id?: string } & (
  | { output: Output; error?: undefined }
  | { error: string; output?: undefined }
);

export interface MapReport<Output> {
  /** In the items' order. */
  results: MapResult<Output>[];
  succeeded: number;
  failed: number;
  usage: Usage;
}

/** Iterate it for the results as they finish, or collect them. It starts when either is done. */
export interface MapRun<Output> extends AsyncIterable<MapResult<Output>> {
  collect(): Promise<MapReport<Output>>;
}

/** Does one item. It adds what it spends to `state`, which is reported even if it fails. */
export type Work<Output> = (
  prompt: string,
  state: { index: number; usage: Usage; conversation_id?: string },
  signal: AbortSignal,
) => Promise<Output>;

const PLACE = /\{\{\s*(?:index|item((?:\.[\w-]+)*))\s*\}\}/g;

/** In one pass, so that nothing in an item is taken for a part of the template. */
function fill(template: string, item: unknown, index: number): string {
  return template.replace(PLACE, (place, path: string | undefined) => {
    if (path === undefined) return String(index);
    const value = path
      ? valueAt(typeof item === "string" ? parseJson(item) : item, path.slice(1).split("."))
      : item;
    refuseDeepNesting(value, "The item");
    const text = typeof value === "string" ? value : JSON.stringify(value);
    if (text === undefined) throw new Error(`The item has nothing for ${place}.`);
    return text;
  });
}

export function mapRun<Output>(
  engine: Engine,
  given: Iterable<unknown>,
  options: MapOptions & { concurrency: number; timeout_seconds: number },
  prepare: () => Promise<Work<Output>>,
): MapRun<Output> {
  const { prompt_template, concurrency, timeout_seconds } = options;
  if (![...prompt_template.matchAll(PLACE)].some(([, path]) => path !== undefined))
    throw invalidArgument("prompt_template must hold {{ item }}, where each item is put in.");
  if (!Number.isInteger(concurrency) || concurrency < 1)
    throw invalidArgument("concurrency must be a whole number from 1.");
  const items = [...given];
  let started = false;

  async function* results(): AsyncGenerator<MapResult<Output>> {
    if (started) throw invalidArgument("A map runs once: iterate it or collect it.");
    started = true;
    const work = await prepare();
    const finished = new EventEmitter();
    const stopping = new AbortController();
    const signal = options.signal ? AbortSignal.any([options.signal, stopping.signal]) : stopping.signal;
    EventEmitter.setMaxListeners(0, signal);
    const progress = { done: 0, failed: 0, total: items.length };
    const runItem = async (item: unknown, place: number): Promise<void> => {
      const index = options.indexes?.[place] ?? place;
      const state = { index, usage: { input_tokens: 0, output_tokens: 0 } };
      const deadline = withDeadline(1000 * timeout_seconds, signal);
      const attempt = async (): Promise<Output> => {
        signal.throwIfAborted();
        return Promise.race([
          work(fill(prompt_template, item, index), state, deadline.signal),
          abortion(deadline.signal),
        ]);
      };
      const explain = (error: unknown): string =>
        signal.aborted
          ? "Cancelled."
          : deadline.signal.aborted
            ? `It took over ${timeout_seconds} seconds.`
            : messageOf(error);
      const outcome = await attempt().then(
        (output) => ({ output }),
        (error: unknown) => ({ error: explain(error) }),
      );
      deadline.clear();
      progress.done += 1;
      progress.failed += Number("error" in outcome);
      engine.events.emit("map_progress", engine.store.space, progress);
      finished.emit("result", { ...state, ...outcome });
    };
    const queue = on(finished, "result");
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
      const all: MapResult<Output>[] = [];
      for await (const result of results()) all.push(result);
      return reportOf(all);
    },
  };
}

/** A tool may ignore its signal, and must not hold its item up for that. */
function abortion(signal: AbortSignal): Promise<never> {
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
