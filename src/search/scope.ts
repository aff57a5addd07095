import { matchProjects, requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import type { Kind } from "../core/types.js";
import { findShelves, type PassageFilter } from "../store/lookup.js";
import type { Shelf } from "../store/tables.js";
import { parseBounds } from "../text/dates.js";
import type { SearchRequest } from "./types.js";

/** What a search may return. */
export interface Scope {
  shelves: Map<number, Shelf>;
  filter: PassageFilter;
}

/** Summaries repeat their messages' words, so they are searched only when asked for. */
const DEFAULT_KINDS: readonly Kind[] = ["message", "fact", "file"];

export async function resolveScope({ store, clock, config }: Engine, request: SearchRequest): Promise<Scope> {
  const { conversation_id, project, kind, role } = request;
  const shelves = await findShelves(store, {
    kinds: kind ? [kind] : DEFAULT_KINDS,
    conversation_key: conversation_id ? (await requireConversation(store, conversation_id)).key : undefined,
    projects: project ? await matchProjects(store, project) : undefined,
  });
  return {
    shelves: new Map(shelves.map((shelf) => [shelf.key, shelf])),
    filter: { role, ...(await parseBounds(request, clock(), config.timezone)) },
  };
}
