import type { Engine } from "../archive/engine.js";
import { LIMITS } from "../core/limits.js";
import { unindexedFiles } from "../store/files.js";
import { messagesToReindex } from "../store/reindex.js";
import { plural } from "../text/fit.js";
import type { Found } from "./items.js";
import { findMatches } from "./matches.js";
import { present } from "./present.js";
import { type Placed, placeInTurns } from "./surroundings.js";
import { presentAsText } from "./text-result.js";
import type { SearchRequest, SearchResult } from "./types.js";

/** A text result needs fewer tokens for as many answers. docs/benchmarks.md has the curve. */
export const DEFAULT_TOKENS = { json: 4000, text: 3000 };
const NOTHING = "Nothing matched. Try other words or fewer filters; archive_sessions lists what is recorded.";

export async function search(engine: Engine, request: SearchRequest): Promise<SearchResult> {
  const found = await find(engine, request, false);
  return present(engine, found, request, request.max_tokens ?? DEFAULT_TOKENS.json);
}

/** The result as text for a model to read. Unless a limit is given, it has as many hits as fit. */
export async function searchAsText(engine: Engine, request: SearchRequest): Promise<string> {
  const found = await find(engine, { ...request, limit: request.limit ?? LIMITS.searchHits }, true);
  return presentAsText(engine, found, request, request.max_tokens ?? DEFAULT_TOKENS.text);
}

async function find(engine: Engine, request: SearchRequest, everyPassage: boolean): Promise<Found<Placed>> {
  const { matches, notes, scope } = await findMatches(engine, request, everyPassage);
  const explained = matches.length > 0 || scope.chosen?.notes.length;
  return {
    matches: await placeInTurns(engine.store, matches, scope),
    notes: [...(explained ? [] : [NOTHING]), ...notes, ...(await indexNotes(engine, request))],
  };
}

/** What the index does not yet hold. */
async function indexNotes({ store }: Engine, { kind }: SearchRequest): Promise<string[]> {
  const files = !kind || kind === "file" ? await unindexedFiles(store) : [];
  const notes = files
    .filter(({ space }) => space === store.space)
    .slice(0, 3)
    .map(({ id }) => `${id} is still being indexed; expand with a pattern searches all of it.`);
  const left = await messagesToReindex(store, "own");
  if (left > 0) {
    notes.push(
      `The archive is being upgraded, with ${plural(left, "message")} to go. Until then they rank less well, ` +
        'file, branch and the kind "command" miss them, and a few may not be found at all. ' +
        '"carryover upgrade" finishes it.',
    );
  }
  return notes;
}
