import { sum } from "../core/lists.js";
import type { Message, Summary } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";
import type { Pruning } from "./budget.js";
import {
  type History,
  historyTokens,
  messageTokens,
  olderTokens,
  summariesText,
  summarizedEnd,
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

/** The state of a conversation before a compaction. */
export interface PlanInput {
  /** The summaries of the version that the compaction starts from. */
  summaries: readonly Summary[];
  /** The position up to which that version is pruned. */
  pruned_position: number;
  tail: Tail;
  tally: NameTally;
  /** The lines that describe the state of the work. A chat has none. */
  state: readonly string[];
  /** The share of the target that the newest message may take, and the share for the newest two together. */
  newestShares: readonly number[];
}

export interface Goal {
  target: number;
  /** Undefined if pruning is switched off. */
  pruning: Pruning | undefined;
  /** Whether the newest messages are summarized too, instead of being kept word for word. */
  summarizeAll?: boolean | undefined;
}

export type Plan =
  | { kind: "prune"; history: History }
  | ({
      kind: "summarize";
      /** The token budget for the summaries of all messages before `live`. */
      room: number;
    } & Pick<History, "live" | "pruned_position" | "state">);

/** The share of the target for messages that stay word for word. The share grows with the target, because a
 *  small context is better spent on summaries. It starts at `min`, and reaches `max` at a target of
 *  `maxFromTokens`. */
const LIVE_SHARE = { min: 0.08, max: 0.5, maxFromTokens: 20_000 };
/** The share of the target for the list of names, which grows in the same way. */
const NAMES_SHARE = { min: 0.15, max: 0.25, maxFromTokens: 8000 };
const MAX_NAMES_TOKENS = 3000;
/** If the target is below this many tokens, the context gets no list of names. */
const MIN_TARGET_FOR_NAMES = 400;
const STATE_SHARE = 0.2;
/** The tokens of the labels around the summaries and the names. */
const LABEL_TOKENS = 34;
/** The tokens of the heading above the names or above the state. */
const SECTION_TOKENS = 8;

/** Plans to prune if pruning alone reaches the target, and otherwise plans to summarize. */
export function planCompaction(input: PlanInput, goal: Goal): Plan {
  const { summaries, tail, tally } = input;
  const { target } = goal;
  const state = firstLines(input.state, STATE_SHARE * target, countTokens);
  const prune = (room: number): Pick<History, "live" | "pruned_position"> => {
    const from = input.pruned_position;
    const pruned_position = goal.pruning ? prunePosition(tail, from, room, goal.pruning) : from;
    return { pruned_position, live: tail.messages.map((message) => pruned(message, pruned_position)) };
  };

  const olderSize = olderTokens({ summaries, state: "", names: "" });
  const prunedOnly = {
    summaries,
    state: "",
    ...prune(target - olderSize - namesRoom(target) - LABEL_TOKENS),
  };
  const hasAllMessages = tail.messages[0]?.position === summarizedEnd({ summaries });
  if (hasAllMessages && prunedOnly.pruned_position > input.pruned_position) {
    const shown = { ...prunedOnly, state };
    const left = target - historyTokens({ ...shown, names: "" }) - LABEL_TOKENS;
    const names = namesMissingFrom(tally, shown, namesRoom(target));
    if (countTokens(names) <= left) return { kind: "prune", history: { ...shown, names } };
  }

  const { pruned_position, live: recent } = prune(0);
  const share = shareAt(LIVE_SHARE, target);
  const contentTokens = target - LABEL_TOKENS - HEADING_TOKENS;
  const live = goal.summarizeAll ? [] : keptMessages(recent, contentTokens, share, input.newestShares);
  const olderRoom = contentTokens - sum(live, messageTokens);
  const keptState = firstLines(input.state, Math.min(STATE_SHARE * target, olderRoom / 2), countTokens);
  const left = olderRoom - stateTokens(keptState);
  const names = namesMissingFrom(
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

/** Returns the final history once a plan's summaries are written. The list of names takes the remaining
 *  room. */
export function completePlan(
  { live, pruned_position, state }: Extract<Plan, { kind: "summarize" }>,
  summaries: readonly Summary[],
  tally: NameTally,
  target: number,
): History {
  const shown = { summaries, state, live, pruned_position };
  const left = target - historyTokens({ ...shown, names: "" }) - SECTION_TOKENS;
  return { ...shown, names: namesMissingFrom(tally, shown, Math.min(namesRoom(target), left)) };
}

function stateTokens(state: string): number {
  return state ? countTokens(state) + SECTION_TOKENS : 0;
}

function namesRoom(target: number): number {
  return target < MIN_TARGET_FOR_NAMES
    ? 0
    : Math.min(MAX_NAMES_TOKENS, shareAt(NAMES_SHARE, target) * target);
}

/** Returns a share that is proportional to the target, within `min` and `max`. */
function shareAt({ min, max, maxFromTokens }: typeof LIVE_SHARE, target: number): number {
  return Math.min(max, Math.max(min, (max * target) / maxFromTokens));
}

function namesMissingFrom(
  tally: NameTally,
  shown: Pick<History, "summaries" | "state"> & { live: readonly Message[] },
  room: number,
): string {
  return listNames(
    tally,
    [summariesText({ ...shown, names: "" }), ...shown.live.map(messageText)].join("\n"),
    room,
  );
}

/** Joins as many of the first lines as fit in `room`. */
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
