import { type Fields, text } from "../../core/fields.js";
import type { IsUndone, Reading, UndoneFinder } from "../format.js";
import { isTypedRequest } from "./claude-code-prompts.js";

// Claude Code logs no rewind. It shows as a second request that follows the same turn as an earlier one. A
// session that is open in two terminals looks the same, but there the earlier branch goes on afterwards.

interface Turn {
  previous: Turn | undefined;
  start: number;
  /** The offset of the last message in it, or in the turns that follow it. */
  lastActive: number;
  next: Turn[];
  undone: boolean;
}

function newTurn(previous: Turn | undefined, start: number): Turn {
  return { previous, start, lastActive: start, next: [], undone: false };
}

function isMessage({ type }: Fields): boolean {
  return type === "user" || type === "assistant";
}

/** Sets `wentBack` at a line that may start a branch, or go on with one that was taken to be undone. */
export function watchForRewind(record: Fields, reading: Reading): void {
  const { state } = reading;
  const id = text(record.uuid);
  if (!id || record.isSidechain) return;
  const parent = text(record.parentUuid);
  const undoneEnds = state.undoneEnds?.split(" ") ?? [];
  if (reading.undone) state.undoneEnds = [...undoneEnds.filter((end) => end !== parent), id].join(" ");
  else if (parent && undoneEnds.includes(parent)) reading.wentBack = true;

  // Notes and attachments may come between a branch's start and its request.
  if (parent !== state.tip && record.parentUuid !== undefined) state.jumped = "yes";
  if (state.jumped && isTypedRequest(record)) reading.wentBack = true;
  if (record.type === "assistant") state.jumped = undefined;
  state.tip = id;
}

export class RewindFinder implements UndoneFinder {
  /** In the order of their requests. Each session's first stands for what comes before any request. */
  readonly #turns: Turn[] = [];
  readonly #roots = new Map<unknown, Turn>();
  readonly #byLine = new Map<string | undefined, Turn>();
  readonly #byOffset = new Map<number, Turn>();
  #latest: Turn | undefined;
  #latestTime = "";
  /** Whether any line names its parent. Where none does, a line without one is no new start. */
  #isLinked = false;

  read(record: Fields, offset: number): void {
    const id = text(record.uuid);
    if (!id || record.isSidechain) return;
    const repeated = this.#byLine.get(id);
    let turn = repeated ?? this.#turnBefore(record, offset);
    if (!repeated && isTypedRequest(record)) {
      turn = newTurn(turn, offset);
      turn.previous?.next.push(turn);
      this.#turns.push(turn);
    }
    if (!repeated && isMessage(record)) turn.lastActive = offset;
    this.#byLine.set(id, turn);
    this.#byOffset.set(offset, turn);
    this.#latest = turn;
    this.#latestTime = text(record.timestamp) ?? this.#latestTime;
  }

  finish(): IsUndone | undefined {
    if (this.#turns.every(({ next }) => next.length < 2)) return undefined;
    for (const { previous, lastActive } of this.#turns.toReversed()) {
      if (previous) previous.lastActive = Math.max(previous.lastActive, lastActive);
    }
    for (const turn of this.#turns) {
      const lastStart = turn.previous?.next.at(-1)?.start ?? 0;
      turn.undone = turn.previous?.undone === true || lastStart > turn.lastActive;
    }
    return (offset) => this.#byOffset.get(offset)?.undone ?? false;
  }

  /** A compaction starts a new chain of parents, and so does a damaged line. Both go on from the latest turn. */
  #turnBefore(record: Fields, offset: number): Turn {
    const parent = this.#byLine.get(text(record.parentUuid));
    this.#isLinked ||= parent !== undefined;
    const root = this.#roots.get(record.sessionId);
    if (!root) {
      const first = newTurn(undefined, offset);
      this.#roots.set(record.sessionId, first);
      this.#turns.push(first);
      return first;
    }
    const isLater = String(record.timestamp) > this.#latestTime;
    const isCompaction = record.type === "system" || Boolean(record.isCompactSummary);
    const startsOver = record.parentUuid === null && this.#isLinked && isLater && !isCompaction;
    return parent ?? (startsOver ? root : (this.#latest ?? root));
  }
}
