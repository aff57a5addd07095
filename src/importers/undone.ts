import type { IsUndone } from "./format.js";

/** The records from one offset up to, but not including, another. */
export interface Rollback {
  from: number;
  to: number;
}

/** For a log in which what is undone never comes back. */
export function undoneBy(rollbacks: readonly Rollback[]): IsUndone | undefined {
  if (rollbacks.length === 0) return undefined;
  return (offset) => rollbacks.some(({ from, to }) => offset >= from && offset < to) || undefined;
}
