import { chunks } from "../core/lists.js";
import { firstPassages, openingPassage, passagesByTimeDesc } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import type { Passage } from "../store/tables.js";
import { conversationOfTurn, turnSizes } from "../store/turns.js";
import { type Found, loadItems, type Match } from "./items.js";
import type { Scope } from "./scope.js";
import { select } from "./select.js";
import type { ChosenTurns } from "./turn-filter.js";

// A search that has filters but no query returns a listing, in which nothing is ranked.

/** Agents often repeat a command, so this many commands are read for each distinct command to list. */
const COMMANDS_PER_HIT = 10;

/** Lists commands, turns, or a period's passages, depending on the scope's filters. */
export function listWithoutQuery(store: Store, scope: Scope, limit: number): Promise<Found> {
  if (scope.filter.part) return listCommands(store, scope, limit);
  return scope.chosen ? listTurns(store, scope, scope.chosen, limit) : listPeriod(store, scope, limit);
}

function loadMatches(store: Store, passages: readonly Passage[]): Promise<Match[]> {
  return loadItems(
    store,
    passages.map((passage) => ({ passage })),
  );
}

/** Lists the passages of a period, oldest first. */
async function listPeriod(store: Store, scope: Scope, limit: number): Promise<Found> {
  const passages = [];
  for (const area of scope.areas.filter(({ section }) => section !== "title"))
    passages.push(...(await firstPassages(store, area, scope.filter, limit + 1)));
  passages.sort((a, b) => a.timestamp - b.timestamp || a.item_key - b.item_key);
  const truncationNote = "The period has more. Raise limit, or read its sessions with archive_sessions.";
  return {
    matches: await loadMatches(store, passages.slice(0, limit)),
    notes: passages.length > limit ? [truncationNote] : [],
  };
}

/** Lists the distinct commands, newest first. */
async function listCommands(store: Store, scope: Scope, limit: number): Promise<Found> {
  const count = COMMANDS_PER_HIT * limit;
  const passages = [];
  for (const area of scope.areas)
    passages.push(...(await passagesByTimeDesc(store, area, scope.filter, count)));
  passages.sort(
    (a, b) => b.timestamp - a.timestamp || b.item_key - a.item_key || b.start_offset - a.start_offset,
  );
  const loaded = await loadMatches(store, passages.slice(0, count));
  const matches = await select(loaded, { limit: limit + 1, commands: true, everyPassage: false });
  const truncationNote = "There are earlier commands. Raise limit, or add a query or dates.";
  return {
    matches: matches.slice(0, limit),
    notes: matches.length > limit || passages.length >= count ? [truncationNote] : [],
  };
}

/** Lists turns, each represented by its request. Turns that changed the file come before turns that only read
 *  it, and newer turns come before older ones. */
async function listTurns(store: Store, scope: Scope, { turns }: ChosenTurns, limit: number): Promise<Found> {
  const area = scope.areas.find(({ section }) => section === "said");
  const partitions = new Set(area ? (area.partitions ?? [conversationOfTurn(area.range.from)]) : []);
  const ordered = [...turns.values()]
    .filter(({ id }) => partitions.has(conversationOfTurn(id)))
    .sort(
      (a, b) =>
        Number(b.file?.changed ?? 0) - Number(a.file?.changed ?? 0) ||
        b.timestamp - a.timestamp ||
        b.id - a.id,
    );
  const passages: Passage[] = [];
  for (const batch of chunks(ordered, limit + 1)) {
    const sizes = await turnSizes(
      store,
      batch.map(({ id }) => id),
    );
    for (const { id } of batch) {
      const size = sizes.find((turnSize) => turnSize.id === id);
      const passage = size && (await openingPassage(store, size, scope.filter));
      if (passage) passages.push(passage);
    }
    if (passages.length > limit) break;
  }
  const truncationNote = "There are more turns. Raise limit, or add a query or dates.";
  return {
    matches: await loadMatches(store, passages.slice(0, limit)),
    notes: passages.length > limit ? [truncationNote] : [],
  };
}
