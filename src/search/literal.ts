import { setImmediate as breathe } from "node:timers/promises";
import { lastPassages } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { characterStart, plural } from "../text/fit.js";
import { fold } from "../text/terms.js";
import { type Found, itemKey, type Match, withItems } from "./items.js";
import type { Scope } from "./scope.js";

/** What is shown on each side of a phrase that lies outside the passage that was ranked. */
const MARGIN_CHARACTERS = 300;
const PAGE = 400;

/** Narrows a match to where its item holds all the phrases, or gives undefined if it does not. Case,
 *  accents and the kind of white space make no difference. */
export function literalMatcher(
  phrases: readonly string[],
): <Entry extends Match>(match: Entry) => Entry | undefined {
  const patterns = phrases.map(
    (phrase) =>
      new RegExp(
        fold(phrase)
          .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
          .replace(/\s+/g, "\\s+"),
      ),
  );
  return (match) => {
    const { passage, item } = match;
    const folded = fold(item.text);
    const [first] = patterns;
    if (!first || !patterns.every((pattern) => pattern.test(folded))) return undefined;
    if (first.test(fold(item.text.slice(passage.start_offset, passage.end_offset)))) return match;
    const start = unfoldedOffset(item.text, folded, folded.search(first));
    const end = Math.min(item.text.length, start + (phrases[0]?.length ?? 0) + MARGIN_CHARACTERS);
    const span = {
      start_offset: characterStart(item.text, Math.max(0, start - MARGIN_CHARACTERS)),
      end_offset: characterStart(item.text, end),
    };
    return { ...match, passage: { ...passage, ...span } };
  };
}

/** Folding can change a text's length, so an offset is found again a block at a time. */
function unfoldedOffset(text: string, folded: string, offset: number): number {
  if (text.length === folded.length) return offset;
  let [start, passed] = [0, 0];
  for (; start < text.length && passed <= offset; start += 32)
    passed += fold(text.slice(start, start + 32)).length;
  return Math.max(0, start - 32);
}

/** Reads the scope's text, newest first, for what the index cannot find: signs, stop words, and parts of
 *  words. It stops at `limit` matches, or after `maxPassages`, and then says so. */
export async function scan(
  store: Store,
  scope: Scope,
  phrases: readonly string[],
  limit: number,
  maxPassages: number,
): Promise<Found> {
  const narrow = literalMatcher(phrases);
  const matches: Match[] = [];
  let [read, lastItem] = [0, ""];
  for (const area of scope.areas) {
    for (let { to } = area.range; matches.length < limit; await breathe()) {
      if (read >= maxPassages) {
        return {
          matches,
          notes: [
            `Only the newest ${plural(read, "passage")} were read for it letter by letter; filters reach older ones.`,
          ],
        };
      }
      const page = await lastPassages(store, { ...area, range: { ...area.range, to } }, scope.filter, PAGE);
      const fresh = page.filter(
        (passage, index) => itemKey(passage) !== (index > 0 ? itemKey(page[index - 1] ?? passage) : lastItem),
      );
      for (const match of await withItems(
        store,
        fresh.map((passage) => ({ passage })),
      ))
        matches.push(...[narrow(match) ?? []].flat());
      const last = page.at(-1);
      read += page.length;
      if (!last || page.length < PAGE) break;
      [to, lastItem] = [last.id, itemKey(last)];
    }
  }
  return { matches, notes: [] };
}
