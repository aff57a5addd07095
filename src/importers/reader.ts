import type { Engine } from "../archive/engine.js";
import { MEGABYTE } from "../core/limits.js";
import { sum } from "../core/lists.js";
import { findProgress } from "../store/imports.js";
import type { ImportProgress } from "../store/tables.js";
import type { Input } from "./inputs.js";
import { EMPTY_PORTION, type Portion } from "./portion.js";
import { readFile } from "./read-file.js";

/** Gives the portions of an import's files, which must be asked for in order. */
export interface Reader {
  portions(input: Input): AsyncIterable<Portion>;
  close(): Promise<void>;
}

/** With less than this to read, a second thread would take longer to start and warm up than it saves. */
const THREAD_BYTES = 8 * MEGABYTE;

export async function openReader(
  { store, config, home }: Engine,
  inputs: readonly Input[],
  dry_run: boolean,
): Promise<Reader> {
  const settings = { config, home, space: store.space, dry_run };
  const progress = new Map<Input, ImportProgress | undefined>();
  for (const input of inputs) progress.set(input, await findProgress(store, input.path));
  const isUnchanged = (input: Input): boolean =>
    progress.get(input)?.bytes === input.bytes && progress.get(input)?.modified === input.modified;
  const changed = inputs.filter((input) => !isUnchanged(input));

  const unread = sum(changed, (input) => Math.abs(input.bytes - (progress.get(input)?.start ?? 0)));
  const files = changed.map((input) => ({
    file: input.file,
    path: input.path,
    earlier: progress.get(input),
  }));
  const thread =
    unread >= THREAD_BYTES
      ? new (await import("./reading-thread.js")).ReadingThread({ files, settings })
      : undefined;
  return {
    async *portions(input) {
      const earlier = progress.get(input);
      if (earlier && isUnchanged(input))
        yield { ...EMPTY_PORTION, format: earlier.format, bytes: input.bytes };
      else yield* thread?.next() ?? readFile(input, earlier, settings);
    },
    close: async () => thread?.close(),
  };
}
