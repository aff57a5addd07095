import { sectionOf } from "../store/partitions.js";
import { fold, words } from "../text/terms.js";
import { itemKey, type Match, passageText } from "./items.js";

// This file chooses the hits from the ranked passages, and merges near-duplicates.

export interface Selection {
  /** The maximum number of hits. */
  limit: number;
  /** Whether each command in a message is a separate hit. */
  commands: boolean;
  /** Whether to return every matching passage of an item, such as a message, instead of only the best one.
   *  The further passages keep their own ranks, and do not count towards the limit on hits. */
  everyPassage: boolean;
}

/** Two passages are duplicates if they have at least this share of their words in common. */
const DUPLICATE_SIMILARITY = 0.85;
/** With `everyPassage`, the limit on further passages is the limit on hits or this number, whichever is
 *  greater. */
const MIN_FURTHER_PASSAGES = 20;
/** Matches a duration or a time of day, such as "31 ms", "1.5s" or "09:30:12". */
const TIMING = /[\d.]+ ?m?s\b|\d\d:\d\d[\d:.]*/g;
const NUMBER_OR_NEGATION = /\d|^(?:no|not|never)$|n't$/;

/** Takes matches in order until there are enough hits. A near-duplicate of an earlier match is dropped, and
 *  is counted in that match's `duplicates`. */
export async function select(
  ranked: AsyncIterable<Match> | Iterable<Match>,
  selection: Selection,
): Promise<Match[]> {
  const { limit, commands, everyPassage } = selection;
  const seenKeys = new Set<string>();
  const hitKeys = new Set<string>();
  const kept: { match: Match; wording: Wording }[] = [];
  const maxMatches = limit + Math.max(MIN_FURTHER_PASSAGES, limit);
  for await (const match of ranked) {
    const hitKey = commands ? `${itemKey(match.passage)} ${match.command}` : itemKey(match.passage);
    const key = everyPassage ? `${hitKey} ${match.passage.start_offset}` : hitKey;
    if (seenKeys.has(key)) continue;
    seenKeys.add(key);
    const wording = wordingOf(match);
    const duplicateOf = kept.find((other) => isNearDuplicate(other.wording, wording));
    if (duplicateOf) {
      if (!hitKeys.has(hitKey))
        duplicateOf.match = { ...duplicateOf.match, duplicates: (duplicateOf.match.duplicates ?? 0) + 1 };
    } else if (kept.length < maxMatches && (hitKeys.has(hitKey) || hitKeys.size < limit)) {
      hitKeys.add(hitKey);
      kept.push({ match, wording });
    } else break;
  }
  return kept.map(({ match }) => match);
}

interface Wording {
  words: Set<string>;
  /** The part that must be identical in duplicates. A different number or a "not" changes the meaning. */
  mustMatch: string;
}

/** Returns the words by which matches are compared. Durations and times of day in tool output are ignored,
 *  because they differ from run to run. */
function wordingOf(match: Match): Wording {
  const { passage, command } = match;
  // Commands are duplicates only if their text is identical, and both failed or both succeeded.
  if (command !== undefined) return { words: new Set(), mustMatch: `${passage.failed} ${command}` };
  const text = fold(passageText(match));
  const fromTool = passage.role === "tool" || sectionOf(passage.id) === "tool";
  const withoutTimings = fromTool ? text.replace(TIMING, "") : text;
  const passageWords = words(withoutTimings);
  return {
    words: new Set(passageWords.length > 0 ? passageWords : [withoutTimings]),
    mustMatch: passageWords.filter((word) => NUMBER_OR_NEGATION.test(word)).join(),
  };
}

function isNearDuplicate(a: Wording, b: Wording): boolean {
  if (a.mustMatch !== b.mustMatch) return false;
  let shared = 0;
  for (const word of a.words) if (b.words.has(word)) shared += 1;
  return shared >= DUPLICATE_SIMILARITY * (a.words.size + b.words.size - shared);
}
