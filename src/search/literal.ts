import { setImmediate as nextTick } from "node:timers/promises";
import { passagesByIdDesc } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { characterStart, escapeRegExp, plural } from "../text/fit.js";
import { fold } from "../text/terms.js";
import { isTitle, itemKey, loadItems, type Match, passageText } from "./items.js";
import type { Scope } from "./scope.js";

/** When a phrase is outside the ranked passage, this many characters are shown on each side of it. */
const MARGIN_CHARACTERS = 300;
const PAGE_PASSAGES = 400;

/** Returns a pattern that finds a phrase in text that has been through `fold`. Case, accents and the kind of
 *  white space make no difference. */
export function phrasePattern(phrase: string): RegExp {
  return new RegExp(escapeRegExp(fold(phrase)).replace(/\s+/g, "\\s+"));
}

/** Returns a function that checks whether a match's item contains all the phrases. That function returns
 *  undefined if a phrase is missing, and otherwise the match. If the first phrase is outside the passage, the
 *  match is moved to the text around that phrase. */
export function literalMatcher(
  phrases: readonly string[],
  scope: Scope,
): (match: Match) => Match | undefined {
  const patterns = phrases.map(phrasePattern);
  const hasAllPhrases = (folded: string): boolean => patterns.every((pattern) => pattern.test(folded));
  return (match) => {
    const { passage, item } = match;
    // For a title, and in a search for commands (`filter.part`), only the title or the command is checked,
    // and not the whole item.
    if (isTitle(passage)) return hasAllPhrases(fold(passageText(match))) ? match : undefined;
    if (scope.filter.part) return hasAllPhrases(fold(match.command ?? "")) ? match : undefined;
    const folded = fold(item.text);
    const [firstPattern] = patterns;
    if (!firstPattern || !hasAllPhrases(folded)) return undefined;
    if (firstPattern.test(fold(passageText(match)))) return match;
    const start = unfoldedOffset(item.text, folded, folded.search(firstPattern));
    const end = Math.min(item.text.length, start + (phrases[0]?.length ?? 0) + MARGIN_CHARACTERS);
    const span = {
      start_offset: characterStart(item.text, Math.max(0, start - MARGIN_CHARACTERS)),
      end_offset: characterStart(item.text, end),
    };
    return { item, passage: { ...passage, ...span, part: null, failed: null } };
  };
}

/** Converts an offset in the folded text to an approximate offset in the original. Folding can change the
 *  length of a text, so the original is folded block by block until the offset is reached. */
function unfoldedOffset(text: string, folded: string, offset: number): number {
  if (text.length === folded.length) return offset;
  let foldedLength = 0;
  // A block ends at white space if possible, so that no terminal colour code is split.
  for (const { 0: block, index } of text.matchAll(/[\s\S]{1,32}\S{0,100}/g)) {
    foldedLength += fold(block).length;
    if (foldedLength > offset) return index;
  }
  return 0;
}

/** Scans the text in the scope, newest first, for phrases that the index cannot find: punctuation, stop words
 *  and parts of words. After `maxPassages` passages it stops and adds a note to `notes`. */
export async function* scan(
  store: Store,
  scope: Scope,
  phrases: readonly string[],
  maxPassages: number,
  notes: string[],
): AsyncIterable<Match> {
  const matchLiterally = literalMatcher(phrases, scope);
  let scannedCount = 0;
  for (const area of scope.areas) {
    let lastItem = "";
    for (let { to } = area.range; ; await nextTick()) {
      if (scannedCount >= maxPassages) {
        notes.push(
          `Only the newest ${plural(scannedCount, "passage")} were scanned for the exact text. Use filters to reach older ones.`,
        );
        return;
      }
      const page = await passagesByIdDesc(
        store,
        { ...area, range: { ...area.range, to } },
        scope.filter,
        PAGE_PASSAGES,
      );
      // The whole item is searched, so only one passage of each item is needed.
      const entries = [];
      for (const passage of page) {
        if (scope.filter.part || itemKey(passage) !== lastItem) entries.push({ passage });
        lastItem = itemKey(passage);
      }
      for (const match of await loadItems(store, entries)) {
        const literalMatch = matchLiterally(match);
        if (literalMatch) yield literalMatch;
      }
      const last = page.at(-1);
      scannedCount += page.length;
      if (!last || page.length < PAGE_PASSAGES) break;
      to = last.id;
    }
  }
}
