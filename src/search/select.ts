import { sectionOf } from "../store/partitions.js";
import { fold, words } from "../text/terms.js";
import { itemKey, type Match, passageText } from "./items.js";

// Which of the ranked passages become hits.

export interface Selection {
  /** The most hits. */
  limit: number;
  /** Whether each of a message's commands is a hit of its own. */
  commands: boolean;
  /** Whether a hit's further passages are kept too, each at its own rank. They do not count as hits. */
  everyPassage: boolean;
}

/** The share of their words that two passages have in common when one adds nothing to the other. */
const SAME_SHARE = 0.85;
/** The most further passages, for each hit that is wanted. */
const FURTHER_PER_HIT = 1;
const FURTHER_AT_LEAST = 20;

/** Takes matches in order until there are enough hits. Each counts the near-identical ones that it stands for. */
export async function select(
  ranked: AsyncIterable<Match> | Iterable<Match>,
  selection: Selection,
): Promise<Match[]> {
  const { limit, commands, everyPassage } = selection;
  const seen = new Set<string>();
  const hits = new Set<string>();
  const kept: { match: Match; wording: Wording }[] = [];
  const most = limit + Math.max(FURTHER_AT_LEAST, FURTHER_PER_HIT * limit);
  for await (const match of ranked) {
    const hit = commands ? `${itemKey(match.passage)} ${match.command}` : itemKey(match.passage);
    const key = everyPassage ? `${hit} ${match.passage.start_offset}` : hit;
    if (seen.has(key)) continue;
    seen.add(key);
    const wording = wordingOf(match);
    const twin = kept.find((other) => alike(other.wording, wording));
    if (twin) {
      if (!hits.has(hit)) twin.match = { ...twin.match, duplicates: (twin.match.duplicates ?? 0) + 1 };
    } else if (kept.length < most && (hits.has(hit) || hits.size < limit)) {
      hits.add(hit);
      kept.push({ match, wording });
    } else break;
  }
  return kept.map(({ match }) => match);
}

interface Wording {
  words: Set<string>;
  /** What must be the same: a passage that differs in a number, or in a "not", says something else. */
  essentials: string;
}

/** In a tool's output, durations and times of day differ from run to run and mean nothing. */
function wordingOf(match: Match): Wording {
  const { passage, command } = match;
  // Two commands that differ in one flag are two commands, and so are one that failed and one that worked.
  if (command !== undefined) return { words: new Set(), essentials: `${passage.failed} ${command}` };
  const text = fold(passageText(match));
  const fromTool = passage.role === "tool" || sectionOf(passage.id) === "tool";
  const steady = fromTool ? text.replace(/[\d.]+ ?m?s\b|\d\d:\d\d[\d:.]*/g, "") : text;
  const found = words(steady);
  return {
    words: new Set(found.length > 0 ? found : [steady]),
    essentials: found.filter((word) => /\d|^(?:no|not|never)$|n't$/.test(word)).join(),
  };
}

function alike(a: Wording, b: Wording): boolean {
  if (a.essentials !== b.essentials) return false;
  let shared = 0;
  for (const word of a.words) if (b.words.has(word)) shared += 1;
  return shared >= SAME_SHARE * (a.words.size + b.words.size - shared);
}
