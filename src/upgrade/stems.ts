import { groupConsecutive } from "../core/lists.js";
import { loadItems, passageText } from "../search/items.js";
import { STEMMED_UP_TO } from "../store/format-2.js";
import { passagesAfter, passagesById } from "../store/lookup.js";
import { sectionRange } from "../store/partitions.js";
import { newPassage, replaceEntries } from "../store/passages.js";
import { readState, removeState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";
import { withoutTerminalCodes } from "../text/terminal-codes.js";
import { stemEntries } from "../text/variants.js";

// Updates the search terms of files, facts and summaries in an archive of format 1. Their passages and
// vectors are kept. Text that is not in English gains its word stems, and text with terminal colour codes
// gains the words next to those codes.

const PASSAGES_PER_BATCH = 1000;
const RANGE = { from: sectionRange("file").from, to: sectionRange("quote").to };

export async function hasPendingStems(store: Store): Promise<boolean> {
  return (await readState(store, STEMMED_UP_TO)) !== undefined;
}

/** Updates the next batch of passages, and saves how far the work has come. */
export async function addStems(store: Store): Promise<void> {
  const lastDoneId = await readState(store, STEMMED_UP_TO);
  if (lastDoneId === undefined) return;
  const batch = await passagesAfter(
    store,
    { ...RANGE, from: Math.max(RANGE.from, Number(lastDoneId) + 1) },
    PASSAGES_PER_BATCH,
  );
  for (const run of groupConsecutive(batch, ({ space }) => space)) {
    await store.inSpace(run[0].space).write((within) =>
      reindex(
        within,
        run.map(({ id }) => id),
      ),
    );
  }
  const last = batch.at(-1);
  await store.write((within) =>
    last ? writeState(within, STEMMED_UP_TO, String(last.id)) : removeState(within, STEMMED_UP_TO),
  );
}

/** Tells whether the current release finds different search terms in a text than format 1 did. */
function needsReindexing(text: string): boolean {
  return stemEntries(text).length > 0 || withoutTerminalCodes(text) !== text;
}

async function reindex(store: Store, ids: readonly number[]): Promise<void> {
  const passages = await passagesById(store, ids);
  const matches = await loadItems(
    store,
    passages.map((passage) => ({ passage })),
  );
  const entries = matches
    .filter((match) => needsReindexing(passageText(match)))
    .map((match) => ({
      id: match.passage.id,
      terms: newPassage(passageText(match), "text", match.passage).entries,
    }));
  await replaceEntries(store, entries);
}
