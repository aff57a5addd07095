import { copyString } from "../../core/memoize.js";
import { preview } from "./description.js";

/** Matches digits that are a code rather than an amount: a leading zero as in a zip code, or a phone
 *  number. */
const CODE = /^(?:0\d|\+\d{8,}$)/;
/** Matches the names of columns and keys whose values are codes, even if they look like amounts. */
const CODE_NAME =
  /(?:^| )(?:versions?|ver|releases?|revision|firmware|zip|zipcode|postcode|postal|plz|phone|telephone|ip)(?: (?:number|no|code|address))?$/;
const MAX_LENGTH = 60;

/** Returns whether a column or a key with this name holds codes, such as versions or zip codes. */
export function isCodeName(name: string): boolean {
  const words = name.replace(/(?<=[a-z])(?=[A-Z])/g, " ").match(/\p{L}+/gu) ?? [];
  return CODE_NAME.test(words.join(" ").toLowerCase());
}

/** Breaks the tie between two numbers that are equal as doubles, which hold only 15 digits. Returns true if
 *  both are integers with more digits than that, and `a` is less than `b`. */
function isExactlyLess(a: string, b: string): boolean {
  if (a === b || a.length < 16 || a.length > MAX_LENGTH || b.length > MAX_LENGTH) return false;
  return /^-?\d+$/.test(a) && /^-?\d+$/.test(b) && BigInt(a) < BigInt(b);
}

/** Tracks the least and the greatest of some decimal numbers. Both are kept as text, exactly as written. */
export class NumberRange {
  count = 0;
  min = Infinity;
  max = -Infinity;
  sum = 0;
  allIntegers = true;
  /** Whether any of the numbers is a code, which makes their range meaningless. */
  hasCodes = false;
  #least = "";
  #greatest = "";
  #fewestDecimals = Infinity;
  /** The highest count of decimals in a number with a trailing zero, such as 2 for 1.10. Only one or two
   *  decimals count, because a minor version rarely has more digits. */
  #trailingZeroDecimals = 0;

  add(numberText: string): void {
    const value = Number(numberText);
    if (
      value < this.min ||
      this.count === 0 ||
      (value === this.min && isExactlyLess(numberText, this.#least))
    ) {
      this.min = value;
      this.#least = copyString(numberText);
    }
    if (
      value > this.max ||
      this.count === 0 ||
      (value === this.max && isExactlyLess(this.#greatest, numberText))
    ) {
      this.max = value;
      this.#greatest = copyString(numberText);
    }
    this.count += 1;
    this.sum += value;
    this.allIntegers &&= Number.isInteger(value) && !numberText.includes(".");
    this.hasCodes ||= CODE.test(numberText);
    const point = numberText.indexOf(".");
    if (point < 0) return;
    const decimals = numberText.length - point - 1;
    this.#fewestDecimals = Math.min(this.#fewestDecimals, decimals);
    if (numberText.endsWith("0") && decimals <= 2)
      this.#trailingZeroDecimals = Math.max(this.#trailingZeroDecimals, decimals);
  }

  /** Whether the numbers may be versions. 1.10 next to 1.9 suggests versions, because amounts would be
   *  written as 1.10 and 1.90, or as 1.1 and 1.9. */
  get mayBeVersions(): boolean {
    return this.min >= 0 && this.#fewestDecimals < this.#trailingZeroDecimals;
  }

  toString(): string {
    const least = preview(this.#least, MAX_LENGTH);
    return this.#least === this.#greatest ? least : `${least} to ${preview(this.#greatest, MAX_LENGTH)}`;
  }
}
