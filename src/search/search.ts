import type { Engine } from "../archive/engine.js";
import { LIMITS } from "../core/limits.js";
import { unindexedFiles } from "../store/files.js";
import { messagesToReindex } from "../store/reindex.js";
import { plural } from "../text/fit.js";
import type { Found } from "./items.js";
import { findMatches } from "./matches.js";
import { present } from "./present.js";
import { type MatchInTurn, placeInTurns } from "./surroundings.js";
import { presentAsText } from "./text-result.js";
import type { SearchRequest, SearchResult } from "./types.js";

/** The default token budgets. A text result needs fewer tokens than JSON to hold the same answers, as
 *  docs/benchmarks.md shows. */
export const DEFAULT_TOKENS = { json: 4000, text: 3000 };
const NO_MATCH_NOTE =
  "Nothing matched. Try other words or fewer filters; archive_sessions lists what is recorded.";
const MAX_UNINDEXED_FILE_NOTES = 3;

/** Searches the archive, and returns the hits as data within the token budget. */
export async function search(engine: Engine, request: SearchRequest): Promise<SearchResult> {
  const found = await find(engine, request, false);
  return present(engine, found, request, request.max_tokens ?? DEFAULT_TOKENS.json);
}

/** Searches the archive, and returns text for a model to read. Without a `limit`, the text has as many hits
 *  as fit. */
export async function searchAsText(engine: Engine, request: SearchRequest): Promise<string> {
  const found = await find(engine, { ...request, limit: request.limit ?? LIMITS.searchHits }, true);
  return presentAsText(engine, found, request, request.max_tokens ?? DEFAULT_TOKENS.text);
}

async function find(
  engine: Engine,
  request: SearchRequest,
  everyPassage: boolean,
): Promise<Found<MatchInTurn>> {
  const { matches, notes, scope } = await findMatches(engine, request, everyPassage);
  const hasMatchesOrReason = matches.length > 0 || scope.chosen?.notes.length;
  return {
    matches: await placeInTurns(engine.store, matches, scope),
    notes: [...(hasMatchesOrReason ? [] : [NO_MATCH_NOTE]), ...notes, ...(await indexNotes(engine, request))],
  };
}

/** Returns notes about the files and messages that are not fully indexed yet. */
async function indexNotes({ store }: Engine, { kind }: SearchRequest): Promise<string[]> {
  const files = !kind || kind === "file" ? await unindexedFiles(store) : [];
  const notes = files
    .filter(({ space }) => space === store.space)
    .slice(0, MAX_UNINDEXED_FILE_NOTES)
    .map(({ id }) => `${id} is still being indexed; expand with a pattern searches all of it.`);
  const remaining = await messagesToReindex(store, "own");
  if (remaining > 0) {
    notes.push(
      `The archive is being upgraded, with ${plural(remaining, "message")} to go. Until then they rank less well, ` +
        'file, branch and the kind "command" miss them, and a few may not be found at all. ' +
        '"carryover upgrade" finishes it.',
    );
  }
  return notes;
}
