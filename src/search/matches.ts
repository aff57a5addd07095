import type { Engine } from "../archive/engine.js";
import { invalidArgument, quote } from "../core/errors.js";
import { chunks } from "../core/lists.js";
import type { Store } from "../store/store.js";
import { linkedFacts, orderFacts } from "./facts.js";
import { findFeedback } from "./feedback.js";
import { type Found, loadItems, type Match } from "./items.js";
import { listWithoutQuery } from "./listing.js";
import { literalMatcher, scan } from "./literal.js";
import { lookUp } from "./lookup.js";
import { phraseTerms } from "./phrases.js";
import { parseQuery } from "./query.js";
import { type Depth, type RankingExtras, rank } from "./rank.js";
import { demoteCurrentTurn, promoteLatestRevision } from "./reorder.js";
import { resolveScope, type Scope } from "./scope.js";
import type { Candidate, Search } from "./score.js";
import { select } from "./select.js";
import { findMeaning, rerank } from "./semantic/meaning.js";
import type { SearchRequest } from "./types.js";

// A query produces one stream of matches, best first, and the caller takes as many as it needs. No ranking
// step depends on the limit, so a shorter result is always the start of a longer one.

const DEPTHS = {
  fast: { shortlistSize: 80, withNeighbours: 32 },
  accurate: { shortlistSize: 300, withNeighbours: 100 },
  /** The depth of a second ranking, which runs when duplicates or filters left too few hits in the first. */
  further: { shortlistSize: 1500, withNeighbours: 200 },
} satisfies Record<string, Depth>;
/** The maximum number of passages that a scan of the text reads. The thorough limit applies when the index
 *  has no hit for a required phrase. Every other scan is quick, and takes about a tenth of a second. */
const SCAN_PASSAGES = { thorough: 2_000_000, quick: 10_000 };
const ITEM_BATCH_SIZE = 14;
/** In the mode `accurate`, every third hit may be a fact about an entity that the query names. */
const LINKED_FACT_EVERY = 3;
const DEFAULT_LIMIT = 8;

/** Returns the best matches with their whole items, not yet cut to a token budget. Each item has one match,
 *  unless `everyPassage` is true. */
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
  if (!text) return { ...(await listWithoutQuery(store, scope, limit)), scope };

  const now = engine.clock();
  const query = parseQuery(text, mode === "exact", now, config.timezone);
  // The filter for commands is dropped here, because the words around a command also help to find it.
  const lookup = await lookUp(store, { ...scope, filter: { ...scope.filter, part: undefined } }, query);
  const phrases = await phraseTerms(store, query, lookup);
  lookup.terms.push(...phrases);
  const search: Search = { query, scope, lookup, now, settings: config.search };
  const extras: RankingExtras = { commands: commands ? await lookUp(store, scope, query) : undefined };
  extras.commands?.terms.push(...phrases);

  const notes = [...lookup.notes];
  const requiresPhrases = query.phrases.length > 0 && !query.sentence;
  const stream = requiresPhrases
    ? literalMatches(engine, search, extras, notes)
    : relatedMatches(engine, search, extras, mode === "accurate", notes);
  return { matches: await select(stream, { limit, commands, everyPassage }), notes, scope };
}

/** Yields only the matches that contain the query's phrases: first from the index, then from a scan. */
async function* literalMatches(
  { store }: Engine,
  search: Search,
  extras: RankingExtras,
  notes: string[],
): AsyncIterable<Match> {
  const { scope, query } = search;
  const matchLiterally = literalMatcher(query.phrases, scope);
  const seen = new Set<string>();
  for (const depth of [DEPTHS.fast, DEPTHS.further]) {
    const { candidates, complete } = await rank(store, search, depth, extras);
    for await (const match of loadInBatches(store, candidates)) {
      const literalMatch = matchLiterally({ ...match, indirect: false });
      if (!literalMatch) continue;
      seen.add(literalMatch.item.origin.id);
      yield literalMatch;
    }
    if (complete) break;
  }
  const indexFoundIt = seen.size > 0;
  const maxPassages = indexFoundIt ? SCAN_PASSAGES.quick : SCAN_PASSAGES.thorough;
  for await (const match of scan(store, scope, query.phrases, maxPassages, indexFoundIt ? [] : notes)) {
    if (!seen.has(match.item.origin.id)) yield match;
  }
}

/** Yields the matches that may answer the query, including those that have none of its words. */
async function* relatedMatches(
  engine: Engine,
  search: Search,
  baseExtras: RankingExtras,
  accurate: boolean,
  notes: string[],
): AsyncIterable<Match> {
  const { store } = engine;
  const { query, scope } = search;
  yield* unindexedPhrases(store, search, notes);

  const depth = accurate ? DEPTHS.accurate : DEPTHS.fast;
  const extras = { ...baseExtras, meaning: await findMeaning(engine, search, depth.shortlistSize, notes) };
  let { candidates, complete } = await rank(store, search, depth, extras);
  if (accurate) {
    extras.feedback = await findFeedback(store, await demoteCurrentTurn(store, candidates, search), search);
    ({ candidates, complete } = await rank(store, search, depth, extras));
    candidates = await rerank(engine, candidates, search, notes);
  }
  const ordered = await orderFacts(engine, await demoteCurrentTurn(store, candidates, search));
  const rankedMatches = loadInBatches(store, promoteLatestRevision(ordered, search));
  yield* accurate && scope.facts?.length !== 0
    ? interleaveFacts(rankedMatches, await linkedFacts(engine, search))
    : rankedMatches;

  if (!complete) {
    const further = await rank(store, search, DEPTHS.further, extras);
    yield* loadInBatches(store, await demoteCurrentTurn(store, further.candidates, search));
  }
  const mayBeLiteral = (!query.sentence || query.words.length === 0) && query.periods.length === 0;
  if (candidates.length === 0 && mayBeLiteral)
    yield* scan(store, scope, [query.text], SCAN_PASSAGES.quick, notes);
}

/** Scans the newest text for the quoted phrases that the index did not find. This is for queries that are
 *  sentences, in which a quoted phrase counts as one more term and is not required. */
async function* unindexedPhrases(
  store: Store,
  { query, scope, lookup }: Search,
  notes: string[],
): AsyncIterable<Match> {
  const missing = query.phrases.filter((phrase) => !lookup.terms.some(({ term }) => term === phrase));
  if (missing.length === 0) return;
  let found = false;
  for await (const match of scan(store, scope, missing, SCAN_PASSAGES.quick, [])) {
    found = true;
    yield match;
  }
  if (!found) notes.push(`Nothing holds ${missing.map(quote).join(" and ")} literally.`);
}

/** Loads the candidates' items a batch at a time, so that only the items that are needed are read. */
async function* loadInBatches(store: Store, candidates: readonly Candidate[]): AsyncIterable<Match> {
  for (const batch of chunks(candidates, ITEM_BATCH_SIZE)) {
    const entries = batch.map(({ passage, ownTermWeight, neighbourMatches }) => ({
      passage,
      indirect: ownTermWeight === 0 && neighbourMatches,
    }));
    yield* await loadItems(store, entries);
  }
}

/** Inserts facts between the matches. A fact is left out if an earlier match contains its text. */
async function* interleaveFacts(matches: AsyncIterable<Match>, facts: Match[]): AsyncIterable<Match> {
  let pending = facts;
  let yielded = 0;
  for await (const match of matches) {
    yield match;
    pending = pending.filter(({ item }) => !match.item.text.includes(item.text));
    yielded += 1;
    if (yielded % (LINKED_FACT_EVERY - 1) === 0) yield* pending.splice(0, 1);
  }
  yield* pending;
}
