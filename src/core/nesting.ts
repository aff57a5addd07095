import { LIMITS } from "./limits.js";

/** Returns whether a value has lists and objects nested deeper than the limit. Recursive code, including
 *  `JSON.stringify`, would overflow the stack on such a value. A circular value also counts as too deep. */
export function isTooDeep(value: unknown, levelsLeft: number = LIMITS.nesting): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (levelsLeft === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value))
    if (isTooDeep(inner, levelsLeft - 1)) return true;
  return false;
}
