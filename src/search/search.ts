import type { Engine } from "../archive/engine.js";
import { invalidArgument } from "../core/errors.js";
import { chunks } from "../core/lists.js";
import { firstPassages } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import { fold } from "../text/terms.js";
import { loadMatches, type Match, onePerItem } from "./items.js";
import { present } from "./present.js";
import { rankPassages } from "./rank.js";
import { resolveScope, type Scope } from "./scope.js";
import type { SearchRequest, SearchResult } from "./types.js";

/** How many passages are ranked in full. */
const DEPTH = { fast: 300, accurate: 2000, exact: 2000 };

export async function search(engine: Engine, request: SearchRequest): Promise<SearchResult> {
  const matches = await findMatches(engine, request);
  if (matches.length > 0) return present(engine, matches, request.context ?? 2, request.max_tokens ?? 4000);
  const note = "Nothing matched. Try other words or fewer filters; archive_sessions lists what is recorded.";
  return { results: [], truncated: false, note };
}

/** The best matches with their whole items, before they are cut to a result's size. */
export async function findMatches(engine: Engine, request: SearchRequest): Promise<Match[]> {
  const { store } = engine;
  const { mode = "fast", limit = 8 } = request;
  const query = request.query?.trim();
  if (!query && !request.after && !request.before) {
    throw invalidArgument("Give a query, or after or before to list the messages of a period.");
  }
  const scope = await resolveScope(engine, request);
  if (!query) return listPeriod(store, scope, limit);

  const ranked = await rankPassages(store, scope, query, DEPTH[mode]);
  if (mode !== "exact") return loadMatches(store, scope, onePerItem(ranked).slice(0, limit));
  const found: Match[] = [];
  for (const batch of chunks(onePerItem(ranked), 100)) {
    found.push(
      ...(await loadMatches(store, scope, batch)).filter(({ item }) => fold(item.text).includes(fold(query))),
    );
    if (found.length >= limit) break;
  }
  return found.slice(0, limit);
}

async function listPeriod(store: Store, scope: Scope, limit: number): Promise<Match[]> {
  const passages = [];
  for (const shelf of scope.shelves.values())
    passages.push(...(await firstPassages(store, shelf, scope.filter, limit)));
  return loadMatches(
    store,
    scope,
    passages.sort((a, b) => a.timestamp - b.timestamp || a.id - b.id).slice(0, limit),
  );
}
