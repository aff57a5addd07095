import { sum } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";
import type { Pruning } from "./budget.js";
import {
  type History,
  historyTokens,
  messageTokens,
  olderText,
  olderTokens,
  summarizedTo,
} from "./history.js";
import { listNames, type NameTally } from "./names.js";
import { pruned } from "./prune.js";
import { keptMessages, prunePosition, type Tail } from "./tail.js";
import { HEADING_TOKENS } from "./tree-plan.js";

// Decides what a compaction does, from plain data. It reads nothing, writes no summary and stores nothing.
//
//   before   [ summaries ][ messages ································· ]
//   pruned   [ summaries ][ stubs for old output ][ messages ][ state ][ names ]     if that is enough
//   or       [ summaries, in the room that is left ][ state ][ names ][ newest messages ]

/** A conversation as a compaction finds it. */
export interface Situation {
  /** The summaries of the version that it starts from, and how far that version was pruned. */
  summaries: readonly Summary[];
  pruned_position: number;
  tail: Tail;
  tally: NameTally;
  /** The lines that say where the work stands. A chat has none. */
  state: readonly string[];
  /** What the newest message, and the newest two together, may take of the target. */
  newestShares: readonly number[];
}

export interface Goal {
  target: number;
  /** Undefined if pruning is switched off. */
  pruning: Pruning | undefined;
  /** Whether the newest messages go under the summaries too. */
  everything?: boolean | undefined;
}

export type Plan =
  | { kind: "prune"; history: History }
  | ({
      kind: "summarize";
      /** The tokens for the summaries of all messages before `live`. */
      room: number;
    } & Pick<History, "live" | "pruned_position" | "state">);

/** The share of the target that stays word for word. A small context is better spent on summaries. */
const LIVE = { least: 0.08, most: 0.5, mostFrom: 20_000 };
/** The share for the names in use, up to a number of tokens, in a target of at least `from` tokens. */
const NAMES = { least: 0.15, most: 0.25, mostFrom: 8000, tokens: 3000, from: 400 };
const STATE_SHARE = 0.2;
/** The labels around summaries and names. */
const LABEL_TOKENS = 34;
/** The heading of the names, or of the state. */
const SECTION_TOKENS = 8;

export function planCompaction(situation: Situation, goal: Goal): Plan {
  const { summaries, tail, tally } = situation;
  const { target } = goal;
  const state = firstLines(situation.state, STATE_SHARE * target, countTokens);
  const prune = (room: number): Pick<History, "live" | "pruned_position"> => {
    const from = situation.pruned_position;
    const pruned_position = goal.pruning ? prunePosition(tail, from, room, goal.pruning) : from;
    return { pruned_position, live: tail.messages.map((message) => pruned(message, pruned_position)) };
  };

  const olderSize = olderTokens({ summaries, state: "", names: "" });
  const light = { summaries, state: "", ...prune(target - olderSize - namesRoom(target) - LABEL_TOKENS) };
  const isWhole = tail.messages[0]?.position === summarizedTo({ summaries });
  if (isWhole && light.pruned_position > situation.pruned_position) {
    const shown = { ...light, state };
    const left = target - historyTokens({ ...shown, names: "" }) - LABEL_TOKENS;
    const names = namesBeside(tally, shown, namesRoom(target));
    if (countTokens(names) <= left) return { kind: "prune", history: { ...shown, names } };
  }

  const { pruned_position, live: recent } = prune(0);
  const share = shareAt(LIVE, target);
  const forMessages = target - LABEL_TOKENS - HEADING_TOKENS;
  const live = goal.everything ? [] : keptMessages(recent, forMessages, share, situation.newestShares);
  const forOlder = forMessages - sum(live, messageTokens);
  const keptState = firstLines(situation.state, Math.min(STATE_SHARE * target, forOlder / 2), countTokens);
  const left = forOlder - stateTokens(keptState);
  const names = namesBeside(
    tally,
    { summaries: [], state: keptState, live },
    Math.min(namesRoom(target), left / 2),
  );
  return {
    kind: "summarize",
    pruned_position,
    live,
    state: keptState,
    room: left + HEADING_TOKENS - countTokens(names),
  };
}

/** The history that a plan comes to once its summaries are written. The names take the room that those left. */
export function completePlan(
  { live, pruned_position, state }: Extract<Plan, { kind: "summarize" }>,
  summaries: readonly Summary[],
  tally: NameTally,
  target: number,
): History {
  const shown = { summaries, state, live, pruned_position };
  const left = target - historyTokens({ ...shown, names: "" }) - SECTION_TOKENS;
  return { ...shown, names: namesBeside(tally, shown, Math.min(namesRoom(target), left)) };
}

function stateTokens(state: string): number {
  return state ? countTokens(state) + SECTION_TOKENS : 0;
}

function namesRoom(target: number): number {
  return target < NAMES.from ? 0 : Math.min(NAMES.tokens, shareAt(NAMES, target) * target);
}

/** A share that grows with the target. */
function shareAt({ least, most, mostFrom }: typeof LIVE, target: number): number {
  return Math.min(most, Math.max(least, (most * target) / mostFrom));
}

function namesBeside(
  tally: NameTally,
  shown: Pick<History, "summaries" | "state"> & { live: readonly Message[] },
  room: number,
): string {
  return listNames(
    tally,
    [olderText({ ...shown, names: "" }), ...shown.live.map(messageText)].join("\n"),
    room,
  );
}

/** As many of the lines, from the first on, as fit. */
export function firstLines(
  lines: readonly string[],
  room: number,
  measure: (text: string) => number,
): string {
  let left = room;
  const end = lines.findIndex((line) => {
    left -= measure(`${line}\n`);
    return left < 0;
  });
  return lines.slice(0, end < 0 ? undefined : end).join("\n");
}
