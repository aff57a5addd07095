import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { unique } from "../core/lists.js";
import { messagesBetween, nearestRequest } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { lastTurn } from "../store/turns.js";
import { readTurns } from "../turns/turns.js";
import { knownPaths } from "./known-paths.js";
import { layOut, type ShownTurn, type Step } from "./steps.js";

export interface TranscriptPage {
  /** It has the messages from `start` up to, but not including, `end`. */
  start: number;
  end: number;
  turns: ShownTurn[];
  /** The paths in its text that have a history. */
  paths: string[];
}

/** Pages meet at requests. They also meet at a multiple of this many messages if as many before it have
 *  no request, so that no page is endless. Nearly all turns of real history are shorter. */
export const LONG_TURN = 500;

/** The whole turns that hold the messages from `from` up to, but not including, `to`. */
export async function transcriptPage(
  { store, config }: Engine,
  id: string,
  from: number,
  to: number,
): Promise<TranscriptPage> {
  const { key } = await requireConversation(store, id);
  const start = await pageStart(store, key, from);
  const messages = await messagesBetween(store, key, start, await pageEnd(store, key, to));
  const [first] = messages;
  const turnBefore = first && (await lastTurn(store, key, first.key - 1));
  const turns = layOut(readTurns(messages, turnBefore?.branch), config.timezone);

  const steps = turns.flatMap((turn) => turn.steps);
  const calls = steps.flatMap((step) => (step.kind === "run" ? step.calls : []));
  const used = unique(calls.flatMap((call) => (call.touched ? [...call.changed, ...call.read] : [])));
  const paths = await knownPaths(store, steps.flatMap(linkedTexts), used);
  return { start, end: start + messages.length, turns, paths };
}

function linkedTexts(step: Step): string[] {
  return step.kind === "run" ? step.calls.map(({ error }) => error) : [step.message.content];
}

async function pageStart(store: Store, conversationKey: number, position: number): Promise<number> {
  const cut = Math.floor(position / LONG_TURN) * LONG_TURN;
  return (await nearestRequest(store, conversationKey, cut - LONG_TURN, position + 1, "last")) ?? cut;
}

async function pageEnd(store: Store, conversationKey: number, position: number): Promise<number> {
  const multiple = Math.ceil(position / LONG_TURN) * LONG_TURN;
  const request = await nearestRequest(store, conversationKey, multiple - LONG_TURN, multiple, "last");
  const cut = request === undefined ? multiple : multiple + LONG_TURN;
  return (await nearestRequest(store, conversationKey, position, cut, "first")) ?? cut;
}
