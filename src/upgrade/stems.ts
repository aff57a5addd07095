import { runs } from "../core/lists.js";
import { passageText, withItems } from "../search/items.js";
import { STEMMED_UP_TO } from "../store/format-2.js";
import { passagesAfter, passagesById } from "../store/lookup.js";
import { sectionRange } from "../store/partitions.js";
import { newPassage, replaceEntries } from "../store/passages.js";
import { readState, removeState, writeState } from "../store/state.js";
import type { Store } from "../store/store.js";
import { withoutTerminalCodes } from "../text/terminal-codes.js";
import { stemEntries } from "../text/variants.js";

// Files, facts and summaries keep their passages and vectors. Those that are not in English gain their stems,
// and those with colour codes the words beside the codes.

const PASSAGES_AT_ONCE = 1000;
const RANGE = { from: sectionRange("file").from, to: sectionRange("quote").to };

export async function stemsPending(store: Store): Promise<boolean> {
  return (await readState(store, STEMMED_UP_TO)) !== undefined;
}

export async function addStems(store: Store): Promise<void> {
  const done = await readState(store, STEMMED_UP_TO);
  if (done === undefined) return;
  const next = await passagesAfter(
    store,
    { ...RANGE, from: Math.max(RANGE.from, Number(done) + 1) },
    PASSAGES_AT_ONCE,
  );
  for (const run of runs(next, ({ space }) => space)) {
    await store.inSpace(run[0].space).write((within) =>
      reindex(
        within,
        run.map(({ id }) => id),
      ),
    );
  }
  const last = next.at(-1);
  await store.write((within) =>
    last ? writeState(within, STEMMED_UP_TO, String(last.id)) : removeState(within, STEMMED_UP_TO),
  );
}

function hasOtherTerms(text: string): boolean {
  return stemEntries(text).length > 0 || withoutTerminalCodes(text) !== text;
}

async function reindex(store: Store, ids: readonly number[]): Promise<void> {
  const passages = await passagesById(store, ids);
  const matches = await withItems(
    store,
    passages.map((passage) => ({ passage })),
  );
  const entries = matches
    .filter((match) => hasOtherTerms(passageText(match)))
    .map((match) => ({
      id: match.passage.id,
      terms: newPassage(passageText(match), "text", match.passage).entries,
    }));
  await replaceEntries(store, entries);
}
