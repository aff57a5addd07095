import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { unique } from "../core/lists.js";
import { messagesBetween, nearestRequest } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { lastTurn } from "../store/turns.js";
import { readTurns } from "../turns/turns.js";
import { knownPaths } from "./known-paths.js";
import { layOutTurns, type ShownTurn, type Step } from "./steps.js";

export interface TranscriptPage {
  /** The page holds the messages from position `start` up to, but not including, `end`. */
  start: number;
  end: number;
  turns: ShownTurn[];
  /** The file paths in the page's text that the viewer links to a file history. */
  paths: string[];
}

/** A page normally begins at a user's request. So that a very long turn cannot make a huge page, a page break
 *  is also forced at position 500, 1000 and so on, if none of the 500 messages before that position is a
 *  request. Nearly all real turns are shorter than this. */
const LONG_TURN_MESSAGES = 500;

/** Returns the messages from position `from` up to, but not including, `to`, extended to whole turns. */
export async function transcriptPage(
  { store, config }: Engine,
  id: string,
  from: number,
  to: number,
): Promise<TranscriptPage> {
  const { key } = await requireConversation(store, id);
  const start = await pageStart(store, key, from);
  const messages = await messagesBetween(store, key, start, await pageEnd(store, key, to));
  const [firstMessage] = messages;
  const turnBefore = firstMessage && (await lastTurn(store, key, firstMessage.key - 1));
  const turns = layOutTurns(readTurns(messages, turnBefore?.branch), config.timezone);

  const steps = turns.flatMap((turn) => turn.steps);
  const calls = steps.flatMap((step) => (step.kind === "run" ? step.calls : []));
  const touchedPaths = unique(calls.flatMap((call) => (call.touched ? [...call.changed, ...call.read] : [])));
  const paths = await knownPaths(store, steps.flatMap(linkedTexts), touchedPaths);
  return { start, end: start + messages.length, turns, paths };
}

function linkedTexts(step: Step): string[] {
  return step.kind === "run" ? step.calls.map(({ error }) => error) : [step.message.content];
}

async function pageStart(store: Store, conversationKey: number, position: number): Promise<number> {
  const forcedBreak = Math.floor(position / LONG_TURN_MESSAGES) * LONG_TURN_MESSAGES;
  return (
    (await nearestRequest(store, conversationKey, forcedBreak - LONG_TURN_MESSAGES, position + 1, "last")) ??
    forcedBreak
  );
}

async function pageEnd(store: Store, conversationKey: number, position: number): Promise<number> {
  const nextMultiple = Math.ceil(position / LONG_TURN_MESSAGES) * LONG_TURN_MESSAGES;
  const requestPosition = await nearestRequest(
    store,
    conversationKey,
    nextMultiple - LONG_TURN_MESSAGES,
    nextMultiple,
    "last",
  );
  // No break is forced at `nextMultiple` if the messages before it include a request. The search for the next
  // request then goes on to the following multiple.
  const forcedBreak = requestPosition === undefined ? nextMultiple : nextMultiple + LONG_TURN_MESSAGES;
  return (await nearestRequest(store, conversationKey, position, forcedBreak, "first")) ?? forcedBreak;
}
