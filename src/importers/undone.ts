import type { IsUndone } from "./format.js";

/** A range of undone records, from one byte offset up to but not including another. */
export interface Rollback {
  from: number;
  to: number;
}

/** Returns a test for whether a record is in one of the ranges, or undefined if there are none. It suits
 *  formats in which an undone record can never be restored. */
export function undoneBy(rollbacks: readonly Rollback[]): IsUndone | undefined {
  if (rollbacks.length === 0) return undefined;
  return (offset) => rollbacks.some(({ from, to }) => offset >= from && offset < to) || undefined;
}
