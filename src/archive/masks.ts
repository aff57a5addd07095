import { createHmac, randomUUID } from "node:crypto";
import type { Home } from "../core/home.js";
import { unique } from "../core/lists.js";
import { isIndexed } from "../store/lookup.js";
import { readState, removeState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { appendMaskLines, changeMaskLines, readMaskLines } from "./mask-file.js";

// A mask is a placeholder such as "[EMAIL_1a2b3c4d5e6f]" that replaces personal data in stored text. Its
// original value must be in the mask file once the masked text is committed, and must not remain there if the
// write fails. That takes three steps:
//
// 1. `cacheMaskValues` keeps the value in memory.
// 2. `saveMasks` adds the value to the file as unconfirmed, and stores a receipt in the text's transaction.
// 3. `reconcileMasks` later keeps the values whose receipts were committed, and drops the others.

const MASK = /\[(?:EMAIL|PHONE|SSN|CARD)_[\da-f]{12}\]/g;

/** The original value of each mask that this process has made. */
const cachedValues = new Map<string, string>();

export function masksIn(content: string): string[] {
  return content.match(MASK) ?? [];
}

export function makeMask(key: string, category: string, value: string): string {
  const code = createHmac("sha256", key).update(value).digest("hex").slice(0, 12);
  return `[${category.toUpperCase()}_${code}]`;
}

/** Keeps the values of masks in memory, where `saveMasks` can find them. */
export function cacheMaskValues(masks: Iterable<readonly [string, string]>): void {
  for (const [mask, value] of masks) cachedValues.set(mask, value);
}

/** Returns the name of a write's receipt. A receipt is a state value that is stored in the write itself, so
 *  it exists only if the write was committed. */
function receiptName(writeId: string): string {
  return `masks of ${writeId}`;
}

/** Saves the value of each mask that occurs anywhere in `stored`. Call it inside the write that stores that
 *  data. */
export async function saveMasks(store: Store, home: Home, stored: unknown): Promise<void> {
  if (cachedValues.size === 0) return;
  const unsaved = new Set(masksIn(JSON.stringify(stored)).filter((mask) => cachedValues.has(mask)));
  if (unsaved.size === 0) return;
  for (const line of readMaskLines(home.masks)) if (!line.write) unsaved.delete(line.mask);
  if (unsaved.size === 0) return;
  const writeId = randomUUID();
  await writeState(store, receiptName(writeId), "committed");
  appendMaskLines(
    home.masks,
    [...unsaved].map((mask) => ({
      mask,
      value: cachedValues.get(mask) ?? "",
      write: writeId,
      space: store.space,
    })),
  );
}

export function hasUnsettledMasks(home: Home): boolean {
  return readMaskLines(home.masks).some((line) => line.write);
}

/** Confirms or drops the unconfirmed values in the mask file. It takes each space's write lock, so every
 *  earlier write in that space has by then either been committed or failed. */
export async function reconcileMasks(store: Store, home: Home): Promise<void> {
  for (const space of unique(readMaskLines(home.masks).flatMap((line) => line.space ?? []))) {
    await store.inSpace(space).write(async (within) => {
      const lines = readMaskLines(home.masks).filter((line) => line.space === space);
      const isCommitted = new Map<string | undefined, boolean>();
      for (const writeId of unique(lines.flatMap((line) => line.write ?? []))) {
        isCommitted.set(writeId, (await readState(within, receiptName(writeId))) !== undefined);
        await removeState(within, receiptName(writeId));
      }
      changeMaskLines(home.masks, (line) => {
        if (!isCommitted.has(line.write)) return line;
        return isCommitted.get(line.write) ? { mask: line.mask, value: line.value } : undefined;
      });
    });
  }
}

/** Replaces the masks in a text with their original values from the mask file at `path`. */
export function unmask(path: string, content: string): string {
  const saved = new Map(readMaskLines(path).map(({ mask, value }) => [mask, value]));
  return content.replace(MASK, (mask) => saved.get(mask) ?? mask);
}

/** Deletes the values of the given masks, except for masks that still occur in some space. Call it inside the
 *  write that erased the masked text, so that a crash cannot leave the values behind. */
export async function releaseMasks(store: Store, home: Home, masks: ReadonlySet<string>): Promise<void> {
  const unused = new Set<string>();
  for (const mask of masks) if (!(await isIndexed(store, terms(mask)[0] ?? "", "all"))) unused.add(mask);
  if (unused.size > 0) changeMaskLines(home.masks, (line) => (unused.has(line.mask) ? undefined : line));
}
