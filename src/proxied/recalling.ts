import type { Engine } from "../archive/engine.js";
import { recalledText } from "../context/formats.js";
import type { History } from "../context/history.js";
import { recall } from "../context/recall.js";
import { unique } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import type { Conversation, Message } from "../core/types.js";
import { isIndexed } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { messageText } from "../text/message-text.js";
import { terms } from "../text/terms.js";
import { countTokens } from "../text/tokens.js";
import { contentOf, type Entry } from "./entries.js";

// Recalled text costs a small model time, and ends the part of the prompt that it has cached. So text is recalled only
// where a compacted message says something about the question that the latest turns do not.

/** A short question needs one of its terms matched. A longer text shares words with anything, so of its terms beyond
 *  the first few it needs a share, up to a number. Chosen on LoCoMo's first five conversations. */
const MATCH = { freeTerms: 5, share: 0.6, mostTerms: 8 };
const QUERY_CHARACTERS = 2000;
const REMEMBERED = 500;

/** What each question recalled. Every step of a tool loop is given the same text, so that the cache holds. */
const recalledBefore = new Map<string, string>();

const termsOf = memoize(REMEMBERED, (text) => new Set(terms(text)));

/** The text that a question brings back from the compacted messages, in at most `room` tokens. It may be empty. */
export async function recallFor(
  engine: Engine,
  conversation: Conversation,
  history: History,
  question: Entry,
  room: number,
): Promise<string> {
  const name = [
    engine.home.folder,
    conversation.key,
    conversation.revision,
    history.summaries.at(-1)?.id,
    question.id,
  ].join();
  const earlier = recalledBefore.get(name);
  if (earlier !== undefined && countTokens(earlier) <= room) return earlier;

  const query = queryOf(contentOf(question.message));
  const wanted = unique(terms(query));
  const seen = history.live
    .filter(({ source_id }) => source_id !== question.id)
    .map((message) => matched(wanted, message));
  const matches = (await mayAdd(engine.store, wanted, seen))
    ? await recall(engine, conversation, history, query, room)
    : [];
  // In a long tool loop the question is compacted too, and is shown anyway.
  const recalled = matches.filter(({ source_id }) => source_id !== question.id);
  const least = Math.min(MATCH.mostTerms, MATCH.share * (wanted.length - MATCH.freeTerms));
  const isNeeded = recalled.some((message) => {
    const found = matched(wanted, message);
    return found.length >= least && !seen.some((others) => found.every((term) => others.includes(term)));
  });

  const zone = engine.config.timezone;
  while (isNeeded && recalled.length > 0 && countTokens(recalledText(recalled, zone)) > room) recalled.pop();
  const text = isNeeded ? recalledText(recalled, zone) : "";
  if (recalledBefore.size >= REMEMBERED) recalledBefore.clear();
  recalledBefore.set(name, text);
  return text;
}

/** Those of the terms that a message has. */
function matched(wanted: readonly string[], message: Message): string[] {
  const held = termsOf(`${message.name ?? ""} ${messageText(message)}`);
  return wanted.filter((term) => held.has(term));
}

/** A search takes most of a request's time. It can add nothing unless the archive has a term that the best of the
 *  visible messages lacks. */
async function mayAdd(store: Store, wanted: readonly string[], seen: readonly string[][]): Promise<boolean> {
  const best = seen.reduce((longest, found) => (found.length > longest.length ? found : longest), []);
  for (const term of wanted) if (!best.includes(term) && (await isIndexed(store, term, "own"))) return true;
  return false;
}

/** Of a long paste, the question is at one end. */
function queryOf(text: string): string {
  const half = QUERY_CHARACTERS / 2;
  return text.length <= QUERY_CHARACTERS ? text : `${text.slice(0, half)}\n${text.slice(-half)}`;
}
