import { sum } from "../../core/lists.js";
import { detached } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import {
  DATE_FORMATS,
  type DateFormat,
  DECIMAL_COMMA,
  DECIMAL_POINT,
  isBoolean,
  isPlaceholder,
  type NumberFormat,
  UNIT,
} from "./cells.js";
import { sample } from "./description.js";
import { NumberRange, namesCodes } from "./numbers.js";

/** A column has a type if this share of its values reads as one. */
const AGREEMENT = 0.9;
const MAX_DISTINCT = 200;
/** Up to this many distinct values are all shown. */
const LISTED = 6;
/** After every so many values, the readings that have failed are given up. */
const REVIEW_EVERY = 5000;

/** The values of a column that are numbers in one format. */
class NumberReading extends NumberRange {
  constructor(readonly format: NumberFormat) {
    super();
  }

  take(cell: string): boolean {
    const written = this.format.read(cell);
    if (written !== undefined) this.add(written);
    return written !== undefined;
  }
}

/** The values of a column that are dates in one format. */
class DateReading {
  count = 0;
  min = Infinity;
  max = -Infinity;
  #earliest = "";
  #latest = "";

  constructor(private readonly format: DateFormat) {}

  take(cell: string): boolean {
    const time = this.format.read(cell);
    if (Number.isNaN(time)) return false;
    this.count += 1;
    if (time < this.min) {
      this.min = time;
      this.#earliest = cell;
    }
    if (time > this.max) {
      this.max = time;
      this.#latest = cell;
    }
    return true;
  }

  toString(): string {
    return `${this.#earliest} to ${this.#latest}`;
  }
}

type Reading = NumberReading | DateReading;

function differ(a: Reading, b: Reading): boolean {
  return a.min !== b.min || a.max !== b.max;
}

/** What the values of one column have in common. Each reading of them is followed until it fails too often. */
export class Column {
  /** Of the values that are neither empty nor placeholders. */
  #count = 0;
  #empty = 0;
  /** The first value that is neither a number nor a date. */
  #other: string | undefined;
  readonly #distinct = new Map<string, number>();
  readonly #placeholders = new Map<string, number>();
  readonly #units = new Set<string>();
  #readings: Reading[];

  /** Where "1,234" could be either, `decimalComma` decides. */
  constructor(name: string, decimalComma: boolean) {
    const formats = decimalComma ? [DECIMAL_COMMA, DECIMAL_POINT] : [DECIMAL_POINT, DECIMAL_COMMA];
    this.#readings = [
      ...(namesCodes(name) ? [] : formats.map((format) => new NumberReading(format))),
      ...DATE_FORMATS.map((format) => new DateReading(format)),
    ];
  }

  add(given: string): void {
    const cell = given.trim();
    if (cell === "") {
      this.#empty += 1;
      return;
    }
    if (this.#distinct.size <= MAX_DISTINCT) {
      const times = this.#distinct.get(cell) ?? 0;
      this.#distinct.set(times > 0 ? cell : detached(cell), times + 1);
    }
    if (isPlaceholder(cell)) {
      this.#placeholders.set(cell, (this.#placeholders.get(cell) ?? 0) + 1);
      return;
    }
    this.#count += 1;
    let taken = false;
    for (const reading of this.#readings) taken = reading.take(cell) || taken;
    const unit = taken ? UNIT.exec(cell)?.[0] : undefined;
    if (unit) this.#units.add(unit);
    if (!taken) this.#other ??= sample(cell, 24);
    if (this.#count % REVIEW_EVERY === 0)
      this.#readings = this.#holding().filter(
        (reading, place, [best = reading]) => place === 0 || differ(reading, best),
      );
  }

  /** The readings that fit nearly all values, the best first. None does if some values are codes. */
  #holding(): Reading[] {
    const holding = this.#readings
      .filter(({ count }) => count > 0 && count >= AGREEMENT * this.#count)
      .sort((a, b) => b.count - a.count);
    return holding[0] instanceof NumberReading && holding[0].hasCodes ? [] : holding;
  }

  get #numbers(): NumberReading | undefined {
    const [best] = this.#holding();
    return best instanceof NumberReading ? best : undefined;
  }

  /** The sum of its numbers so far. */
  get sum(): number {
    return this.#numbers?.sum ?? 0;
  }

  /** Whether a value is too small to be the total of its numbers. */
  rulesOutTotal(value: number): boolean {
    const numbers = this.#numbers;
    return numbers !== undefined && numbers.min >= 0 && value < numbers.max;
  }

  /** A cell's value if this is a column of numbers, or else NaN. */
  numberIn(cell: string): number {
    return Number(this.#numbers?.format.read(cell.trim()));
  }

  get type(): string {
    const [best] = this.#holding();
    if (best instanceof DateReading) return "date";
    if (best?.mayBeVersions && this.#units.size === 0 && best.format === DECIMAL_POINT)
      return "number or version";
    if (best) return best.whole ? "integer" : "number";
    if (this.#distinct.size === 0) return "empty";
    const words = [...this.#distinct.keys()].filter((value) => !isPlaceholder(value));
    return words.length > 0 && words.every(isBoolean) ? "boolean" : "text";
  }

  describe(): string {
    const { type } = this;
    if (type === "empty") return type;
    const [best, rival] = this.#holding();
    const parts = [type];
    if (!best) parts.push(this.#describeDistinct());
    else if (type !== "number or version") parts.push(String(best), ...this.#caveats(best, rival));
    else if (this.#distinct.size <= LISTED) parts.push(this.#describeDistinct());
    else parts.push(`${best} if they are numbers`, ...this.#caveats(best, rival));
    if (this.#empty > 0) parts.push(`${this.#empty} empty`);
    return parts.join(", ");
  }

  #describeDistinct(): string {
    const values = [...this.#distinct].sort((a, b) => b[1] - a[1]).map(([value]) => sample(value, 24));
    const count = values.length > MAX_DISTINCT ? `over ${MAX_DISTINCT}` : values.length;
    return `${count} distinct: ${values.slice(0, values.length > LISTED ? 3 : LISTED).join(" | ")}`;
  }

  /** What a reading's range rests on, and what it leaves out. */
  #caveats(best: Reading, rival: Reading | undefined): string[] {
    const caveats: string[] = [];
    if (this.#units.size > 0) caveats.push(`in ${[...this.#units].join(" or ")}`);
    if (rival?.count === best.count && differ(rival, best))
      caveats.push(
        best instanceof NumberReading
          ? `if "${best.format.decimalMark}" is the decimal mark`
          : "if days come before months",
      );
    if (best.count < this.#count) {
      const example = this.#other === undefined ? "" : ` such as "${this.#other}"`;
      caveats.push(plural(this.#count - best.count, "other value") + example);
    }
    if (this.#placeholders.size > 0) {
      const times = sum([...this.#placeholders.values()], (count) => count);
      caveats.push(`${times} marked "${[...this.#placeholders.keys()].slice(0, 3).join('" or "')}"`);
    }
    return caveats;
  }
}
