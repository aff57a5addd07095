import { chunks } from "../core/lists.js";
import { firstPassages, latestPassages, openingPassage } from "../store/lookup.js";
import type { Store } from "../store/store.js";
import type { Passage } from "../store/tables.js";
import { conversationOfTurn, turnSizes } from "../store/turns.js";
import { type Found, type Match, withItems } from "./items.js";
import type { Scope } from "./scope.js";
import { select } from "./select.js";
import type { ChosenTurns } from "./turn-filter.js";

// What a search with filters and no query returns.

/** Agents run the same commands again and again, so this many are read for each that is listed. */
const COMMANDS_PER_HIT = 10;

export function list(store: Store, scope: Scope, limit: number): Promise<Found> {
  if (scope.filter.part) return listCommands(store, scope, limit);
  return scope.chosen ? listTurns(store, scope, scope.chosen, limit) : listPeriod(store, scope, limit);
}

function load(store: Store, passages: readonly Passage[]): Promise<Match[]> {
  return withItems(
    store,
    passages.map((passage) => ({ passage })),
  );
}

/** The oldest first. */
async function listPeriod(store: Store, scope: Scope, limit: number): Promise<Found> {
  const passages = [];
  for (const area of scope.areas.filter(({ section }) => section !== "title"))
    passages.push(...(await firstPassages(store, area, scope.filter, limit + 1)));
  passages.sort((a, b) => a.timestamp - b.timestamp || a.item_key - b.item_key);
  const more = "The period has more. Raise limit, or read its sessions with archive_sessions.";
  return {
    matches: await load(store, passages.slice(0, limit)),
    notes: passages.length > limit ? [more] : [],
  };
}

/** The newest first, and each once. */
async function listCommands(store: Store, scope: Scope, limit: number): Promise<Found> {
  const count = COMMANDS_PER_HIT * limit;
  const passages = [];
  for (const area of scope.areas) passages.push(...(await latestPassages(store, area, scope.filter, count)));
  passages.sort(
    (a, b) => b.timestamp - a.timestamp || b.item_key - a.item_key || b.start_offset - a.start_offset,
  );
  const loaded = await load(store, passages.slice(0, count));
  const matches = await select(loaded, { limit: limit + 1, commands: true, everyPassage: false });
  const more = "There are earlier commands. Raise limit, or add a query or dates.";
  return {
    matches: matches.slice(0, limit),
    notes: matches.length > limit || passages.length >= count ? [more] : [],
  };
}

/** Those that changed the file before those that read it, and the newest first. Each is shown by its request. */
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
      const size = sizes.find((each) => each.id === id);
      const passage = size && (await openingPassage(store, size, scope.filter));
      if (passage) passages.push(passage);
    }
    if (passages.length > limit) break;
  }
  const more = "There are more turns. Raise limit, or add a query or dates.";
  return {
    matches: await load(store, passages.slice(0, limit)),
    notes: passages.length > limit ? [more] : [],
  };
}
