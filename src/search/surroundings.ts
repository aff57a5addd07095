import { HOUR, MINUTE } from "../core/clock.js";
import { unique } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { messagesBetween, messagesByKey } from "../store/messages.js";
import type { Store } from "../store/store.js";
import type { StoredTurn } from "../store/tables.js";
import { turnsById } from "../store/turns.js";
import type { Match } from "./items.js";
import type { Scope } from "./scope.js";
import type { Hit } from "./types.js";

// This file loads the context that is shown around a hit: its turn, or its neighbouring messages.

/** A match with the turn that it belongs to. Only messages have turns, and while an archive is being upgraded
 *  some messages have none yet. */
export interface MatchInTurn extends Match {
  turn: StoredTurn | undefined;
  file: Hit["file"];
}

export interface TurnEnds {
  /** The turn's first message, which is the user's request if the turn has one. */
  first: Message;
  /** The agent's closing reply. */
  outcome: Message | undefined;
}

/** The context of a hit ends at a pause of this length. */
const MAX_GAP_MS = 10 * MINUTE;
/** Messages further than this from a hit are taken to be about something else, even without a pause. */
const MAX_DISTANCE_MS = HOUR;

/** Adds to each match its turn and, in a search by `file`, how that turn used the file. */
export async function placeInTurns(
  store: Store,
  matches: readonly Match[],
  { chosen }: Scope,
): Promise<MatchInTurn[]> {
  const turns = await turnsById(store, unique(matches.flatMap(({ passage }) => passage.turn_id ?? [])));
  return matches.map((match) => {
    const turn = turns.find(({ id }) => id === match.passage.turn_id);
    return { ...match, turn, file: turn && chosen?.turns.get(turn.id)?.file };
  });
}

/** Loads the first message and the outcome of each turn, and returns them by turn id. */
export async function turnEnds(store: Store, turns: readonly StoredTurn[]): Promise<Map<number, TurnEnds>> {
  if (turns.length === 0) return new Map();
  const keys = unique(turns.flatMap(({ first_key, outcome_key }) => [first_key, outcome_key ?? first_key]));
  const messages = new Map((await messagesByKey(store, keys)).map((message) => [message.key, message]));
  return new Map(
    turns.flatMap(({ id, first_key, outcome_key }) => {
      const first = messages.get(first_key);
      return first
        ? [[id, { first, outcome: outcome_key === null ? undefined : messages.get(outcome_key) }]]
        : [];
    }),
  );
}

/** Returns up to `count` messages on each side of a hit, nearest first. */
export async function surroundings(
  store: Store,
  hit: Message,
  count: number,
): Promise<{ before: Message[]; after: Message[] }> {
  const near = await messagesBetween(
    store,
    hit.conversation_key,
    hit.position - count,
    hit.position + count + 1,
  );
  const before = near.filter(({ position }) => position < hit.position).reverse();
  const after = near.filter(({ position }) => position > hit.position);
  return { before: takeUntilPause(hit, before), after: takeUntilPause(hit, after) };
}

/** Takes messages, nearest first, until there is a pause, the session changes, or they are too far from the
 *  hit. */
function takeUntilPause(hit: Message, outward: Message[]): Message[] {
  const end = outward.findIndex(
    ({ timestamp, session_key }, index) =>
      session_key !== hit.session_key ||
      Math.abs(timestamp - (outward[index - 1] ?? hit).timestamp) >= MAX_GAP_MS ||
      Math.abs(timestamp - hit.timestamp) > MAX_DISTANCE_MS,
  );
  return end < 0 ? outward : outward.slice(0, end);
}
