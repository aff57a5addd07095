import type { Engine } from "../archive/engine.js";
import { MEGABYTE } from "../core/limits.js";
import { sum } from "../core/lists.js";
import { findProgress } from "../store/imports.js";
import type { ImportProgress } from "../store/tables.js";
import type { Input } from "./inputs.js";
import { EMPTY_PORTION, type Portion } from "./portion.js";
import { readFile } from "./read-file.js";

/** Reads the files of one import. `portions` must be called for the inputs in their original order. */
export interface Reader {
  portions(input: Input): AsyncIterable<Portion>;
  close(): Promise<void>;
}

/** A worker thread is used only for at least this many unread bytes. For fewer bytes, starting the thread
 *  costs more time than the thread saves. */
const MIN_THREAD_BYTES = 8 * MEGABYTE;

/** Creates a reader that skips unchanged files, and that reads the others on a worker thread if they are
 *  large. */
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

  const unreadBytes = sum(changed, (input) => Math.abs(input.bytes - (progress.get(input)?.start ?? 0)));
  const files = changed.map((input) => ({
    file: input.file,
    path: input.path,
    earlier: progress.get(input),
  }));
  const thread =
    unreadBytes >= MIN_THREAD_BYTES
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
