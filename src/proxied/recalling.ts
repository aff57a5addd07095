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

// Finds summarized messages that help to answer the user's question, so that they can be sent in full. Such
// recalled text slows a small model down, and the prompt cache does not apply after it. Text is therefore
// recalled only if a summarized message matches the question in a way that the latest turns do not.

// Text is recalled only if some summarized message contains enough of the question's search terms. For a
// short question, one term is enough. A long question shares some words with any text, so more terms are
// required. The required number is (terms - `FREE_TERMS`) * `REQUIRED_TERM_SHARE`, and at most
// `MAX_REQUIRED_TERMS`. For example, a question with 10 terms requires 3. The values were tuned on the first
// five conversations of the LoCoMo benchmark.
const FREE_TERMS = 5;
const REQUIRED_TERM_SHARE = 0.6;
const MAX_REQUIRED_TERMS = 8;

const MAX_QUERY_CHARACTERS = 2000;
const CACHE_SIZE = 500;

/** The text that was recalled for each question. Every step of a tool loop gets the same text, so that the
 *  model's prompt cache stays valid. */
const recallCache = new Map<string, string>();

const termsOf = memoize(CACHE_SIZE, (text) => new Set(terms(text)));

/** Returns the summarized messages that match a question, as text of at most `room` tokens. Returns "" if
 *  none is needed. */
export async function recallFor(
  engine: Engine,
  conversation: Conversation,
  history: History,
  question: Entry,
  room: number,
): Promise<string> {
  const cacheKey = [
    engine.home.folder,
    conversation.key,
    conversation.revision,
    history.summaries.at(-1)?.id,
    question.id,
  ].join();
  const cached = recallCache.get(cacheKey);
  if (cached !== undefined && countTokens(cached) <= room) return cached;

  const query = queryOf(contentOf(question.message));
  const queryTerms = unique(terms(query));
  const visibleMatches = history.live
    .filter(({ source_id }) => source_id !== question.id)
    .map((message) => matchedTerms(queryTerms, message));
  const matches = (await canSearchAddTerms(engine.store, queryTerms, visibleMatches))
    ? await recall(engine, conversation, history, query, room)
    : [];
  // In a long tool loop, the question itself is summarized. It need not be recalled, because it is pinned.
  const recalled = matches.filter(({ source_id }) => source_id !== question.id);
  const requiredTerms = Math.min(MAX_REQUIRED_TERMS, REQUIRED_TERM_SHARE * (queryTerms.length - FREE_TERMS));
  const isNeeded = recalled.some((message) => {
    const found = matchedTerms(queryTerms, message);
    return (
      found.length >= requiredTerms &&
      !visibleMatches.some((visibleTerms) => found.every((term) => visibleTerms.includes(term)))
    );
  });

  const zone = engine.config.timezone;
  while (isNeeded && recalled.length > 0 && countTokens(recalledText(recalled, zone)) > room) recalled.pop();
  const text = isNeeded ? recalledText(recalled, zone) : "";
  if (recallCache.size >= CACHE_SIZE) recallCache.clear();
  recallCache.set(cacheKey, text);
  return text;
}

/** Returns the query terms that a message contains. */
function matchedTerms(queryTerms: readonly string[], message: Message): string[] {
  const messageTerms = termsOf(`${message.name ?? ""} ${messageText(message)}`);
  return queryTerms.filter((term) => messageTerms.has(term));
}

/** Returns whether the archive has a query term that the best-matching visible message lacks. A message is
 *  visible if it is not summarized. If the archive has no such term, the search is skipped, since it could
 *  add nothing and takes most of a request's time. */
async function canSearchAddTerms(
  store: Store,
  queryTerms: readonly string[],
  visibleMatches: readonly string[][],
): Promise<boolean> {
  const best = visibleMatches.reduce(
    (longest, found) => (found.length > longest.length ? found : longest),
    [],
  );
  for (const term of queryTerms)
    if (!best.includes(term) && (await isIndexed(store, term, "own"))) return true;
  return false;
}

/** Returns the start and the end of a long message. When a user pastes a long text, the question is before or
 *  after it. */
function queryOf(text: string): string {
  const half = MAX_QUERY_CHARACTERS / 2;
  return text.length <= MAX_QUERY_CHARACTERS ? text : `${text.slice(0, half)}\n${text.slice(-half)}`;
}
