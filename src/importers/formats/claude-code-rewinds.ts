import { type Fields, text } from "../../core/fields.js";
import type { IsUndone, ReadContext, UndoneFinder } from "../format.js";
import { isTypedRequest } from "./claude-code-prompts.js";

// Claude Code does not log that the user rewound a conversation. A rewind shows only as a second request that
// follows the same turn as an earlier request. A session that is open in two terminals also branches like
// this, but in that case the earlier branch continues after the later one has started.

/** A request and the records that follow it, as a node in the tree of a session's branches. */
interface Turn {
  previous: Turn | undefined;
  /** The byte offset of the turn's first record. */
  start: number;
  /** The byte offset of the last message in this turn. `finish` extends it to cover all the turns that
   *  descend from this one. */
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

/** Sets `hasRewound` at a record that may start a new branch, or that continues a branch which was considered
 *  undone. In the state, `tip` is the id of the previous record, `undoneEnds` lists the last ids of the
 *  undone branches, and `jumped` means that a record since the last reply did not follow its predecessor. */
export function watchForRewind(record: Fields, context: ReadContext): void {
  const { state } = context;
  const id = text(record.uuid);
  if (!id || record.isSidechain) return;
  const parent = text(record.parentUuid);
  const undoneEnds = state.undoneEnds?.split(" ") ?? [];
  if (context.undone) state.undoneEnds = [...undoneEnds.filter((end) => end !== parent), id].join(" ");
  else if (parent && undoneEnds.includes(parent)) context.hasRewound = true;

  // The jump is remembered, because notes and attachments may come between a branch's start and its request.
  if (parent !== state.tip && record.parentUuid !== undefined) state.jumped = "yes";
  if (state.jumped && isTypedRequest(record)) context.hasRewound = true;
  if (record.type === "assistant") state.jumped = undefined;
  state.tip = id;
}

/** Builds the tree of turns. A turn is undone if a sibling turn started after all activity in its branch had
 *  ended. */
export class RewindFinder implements UndoneFinder {
  /** All turns, in the order of their requests. The first turn of each session is a placeholder for the
   *  records before the first request. */
  readonly #turns: Turn[] = [];
  readonly #roots = new Map<unknown, Turn>();
  readonly #byRecordId = new Map<string | undefined, Turn>();
  readonly #byOffset = new Map<number, Turn>();
  #latest: Turn | undefined;
  #latestTime = "";
  /** Whether any record has named a known parent. In a log without such links, a record with no parent does
   *  not mean that the conversation started over. */
  #isLinked = false;

  read(record: Fields, offset: number): void {
    const id = text(record.uuid);
    if (!id || record.isSidechain) return;
    const repeated = this.#byRecordId.get(id);
    let turn = repeated ?? this.#turnBefore(record, offset);
    if (!repeated && isTypedRequest(record)) {
      turn = newTurn(turn, offset);
      turn.previous?.next.push(turn);
      this.#turns.push(turn);
    }
    if (!repeated && isMessage(record)) turn.lastActive = offset;
    this.#byRecordId.set(id, turn);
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
      const lastSiblingStart = turn.previous?.next.at(-1)?.start ?? 0;
      turn.undone = turn.previous?.undone === true || lastSiblingStart > turn.lastActive;
    }
    return (offset) => this.#byOffset.get(offset)?.undone ?? false;
  }

  /** Returns the turn that a record follows. A compaction or a damaged line breaks the chain of parents, and
   *  in both cases the record follows the latest turn. */
  #turnBefore(record: Fields, offset: number): Turn {
    const parent = this.#byRecordId.get(text(record.parentUuid));
    this.#isLinked ||= parent !== undefined;
    const root = this.#roots.get(record.sessionId);
    if (!root) {
      const newRoot = newTurn(undefined, offset);
      this.#roots.set(record.sessionId, newRoot);
      this.#turns.push(newRoot);
      return newRoot;
    }
    const isLater = String(record.timestamp) > this.#latestTime;
    const isCompaction = record.type === "system" || Boolean(record.isCompactSummary);
    const startsOver = record.parentUuid === null && this.#isLinked && isLater && !isCompaction;
    return parent ?? (startsOver ? root : (this.#latest ?? root));
  }
}
