import { createHmac, randomUUID } from "node:crypto";
import type { Home } from "../core/home.js";
import { unique } from "../core/lists.js";
import { isIndexed } from "../store/lookup.js";
import { readState, removeState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";
import { terms } from "../text/terms.js";
import { appendMaskLines, changeMaskLines, readMaskLines } from "./mask-file.js";

// The value behind a mask must be on disk once its text is committed, and must not stay if that never happens.
// So it is held in memory until a write stores the text. That write adds it to the file as unconfirmed, and puts
// a receipt in the archive. `settleMasks` later keeps the values whose receipts were committed, and drops the rest.

const MASK = /\[(?:EMAIL|PHONE|SSN|CARD)_[\da-f]{12}\]/g;

/** The values of the masks that this process has made. */
const values = new Map<string, string>();

export function masksIn(content: string): string[] {
  return content.match(MASK) ?? [];
}

export function makeMask(key: string, category: string, value: string): string {
  const code = createHmac("sha256", key).update(value).digest("hex").slice(0, 12);
  return `[${category.toUpperCase()}_${code}]`;
}

/** Holds the values of masks, until a write stores them. */
export function holdMasks(masks: Iterable<readonly [string, string]>): void {
  for (const [mask, value] of masks) values.set(mask, value);
}

function receiptName(write: string): string {
  return `masks of ${write}`;
}

/** Saves the values of the masks that are anywhere in `stored`, inside the write that stores it. */
export async function saveMasks(store: Store, home: Home, stored: unknown): Promise<void> {
  if (values.size === 0) return;
  const missing = new Set(masksIn(JSON.stringify(stored)).filter((mask) => values.has(mask)));
  if (missing.size === 0) return;
  for (const { mask, write } of readMaskLines(home.masks)) if (!write) missing.delete(mask);
  if (missing.size === 0) return;
  const write = randomUUID();
  await writeState(store, receiptName(write), "committed");
  appendMaskLines(
    home.masks,
    [...missing].map((mask) => ({ mask, value: values.get(mask) ?? "", write, space: store.space })),
  );
}

export function hasUnsettledMasks(home: Home): boolean {
  return readMaskLines(home.masks).some(({ write }) => write);
}

/** While this holds a space's write lock, every other write of that space has either been committed or failed. */
export async function settleMasks(store: Store, home: Home): Promise<void> {
  for (const space of unique(readMaskLines(home.masks).flatMap((line) => line.space ?? []))) {
    await store.inSpace(space).write(async (within) => {
      const lines = readMaskLines(home.masks).filter((line) => line.space === space);
      const isCommitted = new Map<string | undefined, boolean>();
      for (const write of unique(lines.flatMap((line) => line.write ?? []))) {
        isCommitted.set(write, (await readState(within, receiptName(write))) !== undefined);
        await removeState(within, receiptName(write));
      }
      changeMaskLines(home.masks, (line) => {
        if (!isCommitted.has(line.write)) return line;
        return isCommitted.get(line.write) ? { mask: line.mask, value: line.value } : undefined;
      });
    });
  }
}

export function unmask(path: string, content: string): string {
  const saved = new Map(readMaskLines(path).map(({ mask, value }) => [mask, value]));
  return content.replace(MASK, (mask) => saved.get(mask) ?? mask);
}

/** Drops the values of those masks that no text has any more, in any space. Call it inside the write that erased
 *  their text, so that no crash can leave them behind. */
export async function releaseMasks(store: Store, home: Home, masks: ReadonlySet<string>): Promise<void> {
  const unused = new Set<string>();
  for (const mask of masks) if (!(await isIndexed(store, terms(mask)[0] ?? "", "all"))) unused.add(mask);
  if (unused.size > 0) changeMaskLines(home.masks, (line) => (unused.has(line.mask) ? undefined : line));
}
