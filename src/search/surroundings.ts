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

// What is shown around a hit.

/** A match with its turn. Only a message has one, and during an upgrade not every message. */
export interface Placed extends Match {
  turn: StoredTurn | undefined;
  file: Hit["file"];
}

export interface TurnEnds {
  /** Its first message, which is its request if it has one. */
  first: Message;
  outcome: Message | undefined;
}

/** A pause this long ends an exchange. */
const MAX_GAP = 10 * MINUTE;
/** Even without a pause, what is this far from a hit is about something else. */
const MAX_DISTANCE = HOUR;

export async function placeInTurns(
  store: Store,
  matches: readonly Match[],
  { chosen }: Scope,
): Promise<Placed[]> {
  const turns = await turnsById(store, unique(matches.flatMap(({ passage }) => passage.turn_id ?? [])));
  return matches.map((match) => {
    const turn = turns.find(({ id }) => id === match.passage.turn_id);
    return { ...match, turn, file: turn && chosen?.turns.get(turn.id)?.file };
  });
}

/** By turn id. */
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

/** The messages on each side of a hit, nearest first. */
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
  return { before: untilSilence(hit, before), after: untilSilence(hit, after) };
}

function untilSilence(hit: Message, outward: Message[]): Message[] {
  const end = outward.findIndex(
    ({ timestamp, session_key }, index) =>
      session_key !== hit.session_key ||
      Math.abs(timestamp - (outward[index - 1] ?? hit).timestamp) >= MAX_GAP ||
      Math.abs(timestamp - hit.timestamp) > MAX_DISTANCE,
  );
  return end < 0 ? outward : outward.slice(0, end);
}
