import type { Engine } from "../archive/engine.js";
import { invalidArgument, quote } from "../core/errors.js";
import { unindexedFiles } from "../store/files.js";
import { firstPassages } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { words } from "../text/terms.js";
import { findClues } from "./clues.js";
import { linkedFacts, orderFacts } from "./facts.js";
import { findLeads } from "./feedback.js";
import { type Found, type Match, withItems } from "./items.js";
import { literalMatcher, scan } from "./literal.js";
import { present } from "./present.js";
import { parseQuery, type Query } from "./query.js";
import { type Aids, type Depth, rank } from "./rank.js";
import type { Reading } from "./reread.js";
import { resolveScope, type Scope } from "./scope.js";
import type { Inquiry } from "./score.js";
import { distinct, withLaterStatement, withoutAskingTurn } from "./select.js";
import { findMeaning, rerank } from "./semantic/meaning.js";
import type { SearchRequest, SearchResult } from "./types.js";

const DEPTHS = {
  fast: { listed: 64, read: 32 },
  accurate: { listed: 256, read: 96 },
  /** When duplicates, or passages without the quoted phrase, took up the first try. */
  again: { listed: 1500, read: 1500 },
};
/** How many passages are read letter by letter: for a phrase that the index did not find, and to make
 *  sure of one that it did or for keywords that it did not. The second takes about a tenth of a second. */
const SCANNED = { thorough: 2_000_000, quick: 10_000 };
const NOTHING = "Nothing matched. Try other words or fewer filters; archive_sessions lists what is recorded.";

export async function search(engine: Engine, request: SearchRequest): Promise<SearchResult> {
  const { matches, notes } = await findMatches(engine, request);
  const waiting = !request.kind || request.kind === "file" ? await unindexedFiles(engine.store) : [];
  for (const { id } of waiting.filter(({ space }) => space === engine.store.space).slice(0, 3))
    notes.push(`${id} is still being indexed; expand with a pattern searches all of it.`);
  const found = { matches, notes: matches.length > 0 ? notes : [NOTHING, ...notes] };
  return present(engine, found, request.context ?? 2, request.max_tokens ?? 4000);
}

/** The best matches with their whole items, before they are cut to a result's size. */
export async function findMatches(engine: Engine, request: SearchRequest): Promise<Found> {
  const { store, config } = engine;
  const { mode = "fast", limit = 8 } = request;
  const text = request.query?.trim();
  if (!text && !request.after && !request.before) {
    throw invalidArgument("Give a query, or after or before to list the messages of a period.");
  }
  const scope = await resolveScope(engine, request);
  if (!text) return listPeriod(store, scope, limit);

  const now = engine.clock();
  const query = parseQuery(text, mode === "exact", now, config.timezone);
  const inquiry = { query, scope, now, settings: config.search, clues: await findClues(store, scope, query) };
  const depth = mode === "accurate" ? DEPTHS.accurate : DEPTHS.fast;
  const deepEnough = { listed: Math.max(depth.listed, 3 * limit), read: Math.max(depth.read, 2 * limit) };
  if (query.phrases.length === 0) {
    const enough = mayBeQuotation(query) ? DEPTHS.again : deepEnough;
    const found = await findRelated(engine, inquiry, enough, limit, mode === "accurate");
    const aString = !query.sentence || query.words.length === 0;
    if (found.matches.length > 0 || !aString || query.periods.length > 0) return found;
    const scanned = await scan(store, scope, [text], limit, SCANNED.quick);
    return { matches: distinct(scanned.matches, limit), notes: [...found.notes, ...scanned.notes] };
  }

  const literal = await findLiteral(engine, inquiry, deepEnough, limit);
  if (!query.sentence || literal.matches.length >= limit) return literal;
  // In a question, a quoted title may be in one message and the answer in the next.
  const related = await findRelated(engine, inquiry, deepEnough, limit, mode === "accurate");
  const missing =
    literal.matches.length > 0 ? [] : [`Nothing holds ${query.phrases.map(quote).join(" and ")} literally.`];
  return {
    matches: distinct([...literal.matches, ...related.matches], limit),
    notes: [...missing, ...related.notes],
  };
}

/** Of a sentence that is nearly all stop words, the index cannot tell which passages hold it as typed. */
function mayBeQuotation(query: Query): boolean {
  return query.words.length === 1 && !query.text.endsWith("?") && words(query.text).length > 4;
}

async function findRelated(
  engine: Engine,
  inquiry: Inquiry,
  depth: Depth,
  limit: number,
  accurate: boolean,
): Promise<Found> {
  const { store } = engine;
  const notes = [...inquiry.clues.notes];
  const aids: Aids = { meaning: await findMeaning(engine, inquiry, depth.listed, notes) };
  let { readings, complete } = await rank(engine, inquiry, depth, aids);
  if (accurate) {
    aids.leads = await findLeads(store, await withoutAskingTurn(store, readings, inquiry), inquiry);
    ({ readings, complete } = await rank(engine, inquiry, depth, aids));
  }
  if (!complete && distinct(readings, limit).length < limit)
    ({ readings } = await rank(engine, inquiry, DEPTHS.again, aids));
  if (accurate) readings = await rerank(engine, readings, inquiry, notes);
  const ranked = orderFacts(engine, await withoutAskingTurn(store, readings, inquiry));
  const matches = withLaterStatement(distinct(ranked, limit), ranked, limit, inquiry);
  const linked = accurate && inquiry.scope.facts?.length !== 0 ? await linkedFacts(engine, inquiry) : [];
  const added = linked
    .filter(({ item }) => !matches.some((match) => match.item.text.includes(item.text)))
    .slice(0, Math.max(limit - matches.length, Math.floor(limit / 3)));
  return { matches: [...matches.slice(0, limit - added.length), ...added], notes };
}

async function findLiteral(engine: Engine, inquiry: Inquiry, depth: Depth, limit: number): Promise<Found> {
  const { phrases } = inquiry.query;
  const narrow = literalMatcher(phrases);
  // With nothing else to go by, the same case is the better match.
  const bare = inquiry.query.words.every((word) => phrases.some((phrase) => phrase.includes(word)));
  const asTyped = ({ item }: Match): number =>
    Number(bare && phrases.every((phrase) => item.text.includes(phrase)));
  let matches: Match[] = [];
  for (const each of [depth, DEPTHS.again]) {
    const { readings, complete } = await rank(engine, inquiry, each, {});
    const holding = readings.flatMap((reading: Reading) => narrow({ ...reading, indirect: false }) ?? []);
    matches = distinct(
      holding.sort((a, b) => asTyped(b) - asTyped(a)),
      limit,
    );
    if (complete || matches.length >= limit) break;
  }
  if (matches.length >= limit) return { matches, notes: [] };
  const sure = matches.length === 0 && !inquiry.query.sentence;
  const scanned = await scan(
    engine.store,
    inquiry.scope,
    phrases,
    4 * limit,
    sure ? SCANNED.thorough : SCANNED.quick,
  );
  const all = distinct([...matches.map((match) => ({ ...match, duplicates: 0 })), ...scanned.matches], limit);
  return { matches: all, notes: matches.length === 0 ? scanned.notes : [] };
}

async function listPeriod(store: Store, scope: Scope, limit: number): Promise<Found> {
  const passages = [];
  for (const area of scope.areas)
    passages.push(...(await firstPassages(store, area, scope.filter, limit + 1)));
  passages.sort((a, b) => a.timestamp - b.timestamp || a.item_key - b.item_key);
  return {
    matches: await withItems(
      store,
      passages.slice(0, limit).map((passage) => ({ passage })),
    ),
    notes:
      passages.length > limit
        ? ["The period has more. Raise limit, or read its sessions with archive_sessions."]
        : [],
  };
}
