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

/** Returns whether the long integer `a` is less than `b`. A double holds only 15 digits, so this breaks the
 *  tie between two integers that are equal as doubles. */
function isBelow(a: string, b: string): boolean {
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
  #mostDecimalsEndingInZero = 0;

  add(numberText: string): void {
    const value = Number(numberText);
    if (value < this.min || this.count === 0 || (value === this.min && isBelow(numberText, this.#least))) {
      this.min = value;
      this.#least = copyString(numberText);
    }
    if (value > this.max || this.count === 0 || (value === this.max && isBelow(this.#greatest, numberText))) {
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
      this.#mostDecimalsEndingInZero = Math.max(this.#mostDecimalsEndingInZero, decimals);
  }

  /** Whether the numbers may be versions. Amounts either all have the same number of decimals or have no
   *  trailing zeros, so 1.10 next to 1.9 suggests versions. */
  get mayBeVersions(): boolean {
    return this.min >= 0 && this.#fewestDecimals < this.#mostDecimalsEndingInZero;
  }

  toString(): string {
    const least = preview(this.#least, MAX_LENGTH);
    return this.#least === this.#greatest ? least : `${least} to ${preview(this.#greatest, MAX_LENGTH)}`;
  }
}
