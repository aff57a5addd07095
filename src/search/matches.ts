import type { Engine } from "../archive/engine.js";
import { invalidArgument, quote } from "../core/errors.js";
import { chunks } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { linkedFacts, orderFacts } from "./facts.js";
import { findFeedback } from "./feedback.js";
import { type Found, type Match, withItems } from "./items.js";
import { list } from "./listing.js";
import { literalMatcher, scan } from "./literal.js";
import { lookUp } from "./lookup.js";
import { phraseTerms } from "./phrases.js";
import { parseQuery } from "./query.js";
import { type Aids, type Depth, rank } from "./rank.js";
import { withLaterStatement, withoutAskingTurn } from "./reorder.js";
import { resolveScope, type Scope } from "./scope.js";
import type { Candidate, Search } from "./score.js";
import { select } from "./select.js";
import { findMeaning, rerank } from "./semantic/meaning.js";
import type { SearchRequest } from "./types.js";

// A query gives one stream of matches, best first, from which as many are taken as the caller wants. No step
// looks at the limit, so a shorter result is always the start of a longer one.

const DEPTHS = {
  fast: { listed: 80, surrounded: 32 },
  accurate: { listed: 300, surrounded: 100 },
  /** For what follows the first ranking, where duplicates or filters used that up. */
  further: { listed: 1500, surrounded: 200 },
} satisfies Record<string, Depth>;
/** How many passages are read letter by letter. A scan is thorough where a required phrase has no hit in the
 *  index. Any other is quick, and takes about a tenth of a second. */
const SCANNED = { thorough: 2_000_000, quick: 10_000 };
const ITEMS_AT_ONCE = 14;
/** In the mode `accurate`, every third hit may be a fact about something that the query names. */
const LINKED_FACT_EVERY = 3;
const DEFAULT_LIMIT = 8;

/** The best matches with their whole items, before they are cut to a result's size. With `everyPassage`,
 *  an item can have several. */
export async function findMatches(
  engine: Engine,
  request: SearchRequest,
  everyPassage: boolean = false,
): Promise<Found & { scope: Scope }> {
  const { store, config } = engine;
  const { mode = "fast", limit = DEFAULT_LIMIT } = request;
  const text = request.query?.trim();
  const commands = request.kind === "command";
  if (!text && !request.after && !request.before && !request.file && !request.branch && !commands)
    throw invalidArgument(
      "Give a query, or after or before to list the messages of a period, or a file or a branch to list its turns.",
    );
  const scope = await resolveScope(engine, request);
  if (scope.chosen?.notes.length) return { matches: [], notes: scope.chosen.notes, scope };
  if (!text) return { ...(await list(store, scope, limit)), scope };

  const now = engine.clock();
  const query = parseQuery(text, mode === "exact", now, config.timezone);
  // A command is also found by what was said around it.
  const lookup = await lookUp(store, { ...scope, filter: { ...scope.filter, part: undefined } }, query);
  const phrases = await phraseTerms(store, query, lookup);
  lookup.terms.push(...phrases);
  const search: Search = { query, scope, lookup, now, settings: config.search };
  const aids: Aids = { commands: commands ? await lookUp(store, scope, query) : undefined };
  aids.commands?.terms.push(...phrases);

  const notes = [...lookup.notes];
  const strict = query.phrases.length > 0 && !query.sentence;
  const stream = strict
    ? literalMatches(engine, search, aids, notes)
    : relatedMatches(engine, search, aids, mode === "accurate", notes);
  return { matches: await select(stream, { limit, commands, everyPassage }), notes, scope };
}

/** Only what holds the query's phrases. */
async function* literalMatches(
  { store }: Engine,
  search: Search,
  aids: Aids,
  notes: string[],
): AsyncIterable<Match> {
  const { scope, query } = search;
  const narrow = literalMatcher(query.phrases, scope);
  const seen = new Set<string>();
  for (const depth of [DEPTHS.fast, DEPTHS.further]) {
    const { candidates, complete } = await rank(store, search, depth, aids);
    for await (const match of loaded(store, candidates)) {
      const narrowed = narrow({ ...match, indirect: false });
      if (!narrowed) continue;
      seen.add(narrowed.item.origin.id);
      yield narrowed;
    }
    if (complete) break;
  }
  const indexFoundIt = seen.size > 0;
  const most = indexFoundIt ? SCANNED.quick : SCANNED.thorough;
  for await (const match of scan(store, scope, query.phrases, most, indexFoundIt ? [] : notes)) {
    if (!seen.has(match.item.origin.id)) yield match;
  }
}

/** What answers the query, whether or not it holds its words. */
async function* relatedMatches(
  engine: Engine,
  search: Search,
  given: Aids,
  accurate: boolean,
  notes: string[],
): AsyncIterable<Match> {
  const { store } = engine;
  const { query, scope } = search;
  yield* unindexedPhrases(store, search, notes);

  const depth = accurate ? DEPTHS.accurate : DEPTHS.fast;
  const aids = { ...given, meaning: await findMeaning(engine, search, depth.listed, notes) };
  let { candidates, complete } = await rank(store, search, depth, aids);
  if (accurate) {
    aids.feedback = await findFeedback(store, await withoutAskingTurn(store, candidates, search), search);
    ({ candidates, complete } = await rank(store, search, depth, aids));
    candidates = await rerank(engine, candidates, search, notes);
  }
  const ordered = await orderFacts(engine, await withoutAskingTurn(store, candidates, search));
  const first = loaded(store, withLaterStatement(ordered, search));
  yield* accurate && scope.facts?.length !== 0 ? withFacts(first, await linkedFacts(engine, search)) : first;

  if (!complete) {
    const further = await rank(store, search, DEPTHS.further, aids);
    yield* loaded(store, await withoutAskingTurn(store, further.candidates, search));
  }
  const mayBeString = (!query.sentence || query.words.length === 0) && query.periods.length === 0;
  if (candidates.length === 0 && mayBeString) yield* scan(store, scope, [query.text], SCANNED.quick, notes);
}

/** In a sentence, a quoted phrase is one more term. Where the index did not find it, the newest text is read for it. */
async function* unindexedPhrases(
  store: Store,
  { query, scope, lookup }: Search,
  notes: string[],
): AsyncIterable<Match> {
  const missing = query.phrases.filter((phrase) => !lookup.terms.some(({ term }) => term === phrase));
  if (missing.length === 0) return;
  let found = false;
  for await (const match of scan(store, scope, missing, SCANNED.quick, [])) {
    found = true;
    yield match;
  }
  if (!found) notes.push(`Nothing holds ${missing.map(quote).join(" and ")} literally.`);
}

/** Items are read as they are needed, a few at a time. */
async function* loaded(store: Store, candidates: readonly Candidate[]): AsyncIterable<Match> {
  for (const batch of chunks(candidates, ITEMS_AT_ONCE)) {
    const entries = batch.map(({ passage, held, borrows }) => ({ passage, indirect: held === 0 && borrows }));
    yield* await withItems(store, entries);
  }
}

/** A fact that an earlier match already states is left out. */
async function* withFacts(matches: AsyncIterable<Match>, facts: Match[]): AsyncIterable<Match> {
  let waiting = facts;
  let place = 0;
  for await (const match of matches) {
    yield match;
    waiting = waiting.filter(({ item }) => !match.item.text.includes(item.text));
    place += 1;
    if (place % (LINKED_FACT_EVERY - 1) === 0) yield* waiting.splice(0, 1);
  }
  yield* waiting;
}
