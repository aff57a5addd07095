import { LIMITS } from "./limits.js";

/** Whether lists and objects lie inside one another deeper than the limit. Code that recurses, `JSON.stringify`
 *  included, overflows the stack on such a value. One that holds itself is too deep as well. */
export function isTooDeep(value: unknown, levelsLeft: number = LIMITS.nesting): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (levelsLeft === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value))
    if (isTooDeep(inner, levelsLeft - 1)) return true;
  return false;
}
