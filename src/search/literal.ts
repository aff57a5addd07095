import { setImmediate as nextTick } from "node:timers/promises";
import { lastPassages } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { characterStart, escapeRegExp, plural } from "../text/fit.js";
import { fold } from "../text/terms.js";
import { isTitle, itemKey, type Match, passageText, withItems } from "./items.js";
import type { Scope } from "./scope.js";

/** What is shown on each side of a phrase that lies outside the passage that was ranked. */
const MARGIN_CHARACTERS = 300;
const PAGE = 400;

/** For folded text. Case, accents and the kind of white space make no difference. */
export function phrasePattern(phrase: string): RegExp {
  return new RegExp(escapeRegExp(fold(phrase)).replace(/\s+/g, "\\s+"));
}

/** Makes a function that moves a match to where its item holds all the phrases, or gives undefined if it does not. */
export function literalMatcher(
  phrases: readonly string[],
  scope: Scope,
): (match: Match) => Match | undefined {
  const patterns = phrases.map(phrasePattern);
  const holdsAll = (folded: string): boolean => patterns.every((pattern) => pattern.test(folded));
  return (match) => {
    const { passage, item } = match;
    // A title, or a command that is searched for as such, must hold them itself.
    if (isTitle(passage)) return holdsAll(fold(passageText(match))) ? match : undefined;
    if (scope.filter.part) return holdsAll(fold(match.command ?? "")) ? match : undefined;
    const folded = fold(item.text);
    const [first] = patterns;
    if (!first || !holdsAll(folded)) return undefined;
    if (first.test(fold(passageText(match)))) return match;
    const start = unfoldedOffset(item.text, folded, folded.search(first));
    const end = Math.min(item.text.length, start + (phrases[0]?.length ?? 0) + MARGIN_CHARACTERS);
    const span = {
      start_offset: characterStart(item.text, Math.max(0, start - MARGIN_CHARACTERS)),
      end_offset: characterStart(item.text, end),
    };
    return { item, passage: { ...passage, ...span, part: null, failed: null } };
  };
}

/** Folding can change a text's length, so an offset is found again a block at a time. */
function unfoldedOffset(text: string, folded: string, offset: number): number {
  if (text.length === folded.length) return offset;
  let passed = 0;
  // A block ends at white space where it can, so that no colour code is cut.
  for (const { 0: block, index } of text.matchAll(/[\s\S]{1,32}\S{0,100}/g)) {
    passed += fold(block).length;
    if (passed > offset) return index;
  }
  return 0;
}

/** Reads the scope's text, newest first, for what the index cannot find: signs, stop words, and parts of
 *  words. It stops after `maxPassages`, and then adds a note. */
export async function* scan(
  store: Store,
  scope: Scope,
  phrases: readonly string[],
  maxPassages: number,
  notes: string[],
): AsyncIterable<Match> {
  const narrow = literalMatcher(phrases, scope);
  let read = 0;
  for (const area of scope.areas) {
    let lastItem = "";
    for (let { to } = area.range; ; await nextTick()) {
      if (read >= maxPassages) {
        notes.push(
          `Only the newest ${plural(read, "passage")} were read for it letter by letter; filters reach older ones.`,
        );
        return;
      }
      const page = await lastPassages(store, { ...area, range: { ...area.range, to } }, scope.filter, PAGE);
      // An item is read whole, so one of its passages is enough.
      const entries = [];
      for (const passage of page) {
        if (scope.filter.part || itemKey(passage) !== lastItem) entries.push({ passage });
        lastItem = itemKey(passage);
      }
      for (const match of await withItems(store, entries)) {
        const narrowed = narrow(match);
        if (narrowed) yield narrowed;
      }
      const last = page.at(-1);
      read += page.length;
      if (!last || page.length < PAGE) break;
      to = last.id;
    }
  }
}
