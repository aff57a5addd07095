import { invalidArgument, quote } from "../core/errors.js";

/** Encodes a paging cursor from two numbers, such as "c12_0" from 12 and 0. A cursor is short so that a model
 *  copies it correctly, and it needs no state on the server. */
export function makeCursor(first: number, second: number): string {
  return `c${first}_${second}`;
}

export function readCursor(cursor: string): [number, number] {
  const match = /^c(-?\d{1,15})_(\d{1,15})$/.exec(cursor);
  if (!match) throw badCursor(cursor);
  return [Number(match[1]), Number(match[2])];
}

export function badCursor(cursor: string): Error {
  return invalidArgument(
    `cursor ${quote(cursor)} is not one that this call returned. ` +
      "Pass next_cursor unchanged with the same arguments, or leave it out to start again.",
  );
}
