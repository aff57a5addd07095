import { detached } from "../../core/memoize.js";
import { sample } from "./description.js";

/** Digits that name something, and that a number would not begin with: a zip code, or a telephone number. */
const CODE = /^(?:0\d|\+\d{8,}$)/;
/** The names of columns and keys whose values are not amounts, even where they look like them. */
const CODE_NAME =
  /(?:^| )(?:versions?|ver|releases?|revision|firmware|zip|zipcode|postcode|postal|plz|phone|telephone|ip)(?: (?:number|no|code|address))?$/;
const MAX_LENGTH = 60;

/** Whether a column or a key of this name holds codes, such as versions. */
export function namesCodes(name: string): boolean {
  const words = name.replace(/(?<=[a-z])(?=[A-Z])/g, " ").match(/\p{L}+/gu) ?? [];
  return CODE_NAME.test(words.join(" ").toLowerCase());
}

/** Compares two numbers that are the same as doubles, which hold only about 15 digits. */
function isBelow(a: string, b: string): boolean {
  if (a === b || a.length < 16 || a.length > MAX_LENGTH || b.length > MAX_LENGTH) return false;
  return /^-?\d+$/.test(a) && /^-?\d+$/.test(b) && BigInt(a) < BigInt(b);
}

/** The least and the greatest of some decimal numbers. They stay text, so that no digit is lost or made up. */
export class NumberRange {
  count = 0;
  min = Infinity;
  max = -Infinity;
  sum = 0;
  whole = true;
  /** Whether any of them is a code, which makes a range of them meaningless. */
  hasCodes = false;
  #least = "";
  #greatest = "";
  #fewestDecimals = Infinity;
  #mostDecimalsBeforeZero = 0;

  add(written: string): void {
    const value = Number(written);
    if (value < this.min || this.count === 0 || (value === this.min && isBelow(written, this.#least))) {
      this.min = value;
      this.#least = detached(written);
    }
    if (value > this.max || this.count === 0 || (value === this.max && isBelow(this.#greatest, written))) {
      this.max = value;
      this.#greatest = detached(written);
    }
    this.count += 1;
    this.sum += value;
    this.whole &&= Number.isInteger(value) && !written.includes(".");
    this.hasCodes ||= CODE.test(written);
    const point = written.indexOf(".");
    if (point < 0) return;
    const decimals = written.length - point - 1;
    this.#fewestDecimals = Math.min(this.#fewestDecimals, decimals);
    if (written.endsWith("0") && decimals <= 2)
      this.#mostDecimalsBeforeZero = Math.max(this.#mostDecimalsBeforeZero, decimals);
  }

  /** Amounts are padded with zeros to one length or not at all, so 1.10 beside 1.9 suggests versions. */
  get mayBeVersions(): boolean {
    return this.min >= 0 && this.#fewestDecimals < this.#mostDecimalsBeforeZero;
  }

  toString(): string {
    const least = sample(this.#least, MAX_LENGTH);
    return this.#least === this.#greatest ? least : `${least} to ${sample(this.#greatest, MAX_LENGTH)}`;
  }
}
