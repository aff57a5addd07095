import { sum } from "../../core/lists.js";
import { copyString } from "../../core/memoize.js";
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
import { preview } from "./description.js";
import { isCodeName, NumberRange } from "./numbers.js";

/** A column has a type if at least this share of its values parse as that type. */
const MIN_TYPE_SHARE = 0.9;
const MAX_DISTINCT = 200;
/** If a column has at most this many distinct values, all of them are shown. */
const MAX_LISTED_VALUES = 6;
/** Each time this many values have been added, the interpretations that no longer fit are dropped. */
const PRUNE_INTERVAL = 5000;

/** The range of a column's values when they are parsed as numbers in one format. */
class NumberInterpretation extends NumberRange {
  constructor(readonly format: NumberFormat) {
    super();
  }

  tryAdd(cell: string): boolean {
    const numberText = this.format.read(cell);
    if (numberText !== undefined) this.add(numberText);
    return numberText !== undefined;
  }
}

/** The range of a column's values when they are parsed as dates in one format. */
class DateInterpretation {
  count = 0;
  min = Infinity;
  max = -Infinity;
  #earliest = "";
  #latest = "";

  constructor(private readonly format: DateFormat) {}

  tryAdd(cell: string): boolean {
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

type Interpretation = NumberInterpretation | DateInterpretation;

function haveDifferentRanges(a: Interpretation, b: Interpretation): boolean {
  return a.min !== b.min || a.max !== b.max;
}

/** Infers the type and the range of a table's column. It tries every number and date format at once, and
 *  drops a format when too many values fail to parse in it. */
export class Column {
  /** The number of values that are neither empty nor placeholders. */
  #count = 0;
  #empty = 0;
  /** The first value that is neither a number nor a date. */
  #firstUnparsed: string | undefined;
  readonly #distinct = new Map<string, number>();
  readonly #placeholders = new Map<string, number>();
  readonly #units = new Set<string>();
  #interpretations: Interpretation[];

  /** `decimalComma` says whether an ambiguous number such as "1,234" has a decimal comma. */
  constructor(name: string, decimalComma: boolean) {
    const formats = decimalComma ? [DECIMAL_COMMA, DECIMAL_POINT] : [DECIMAL_POINT, DECIMAL_COMMA];
    this.#interpretations = [
      ...(isCodeName(name) ? [] : formats.map((format) => new NumberInterpretation(format))),
      ...DATE_FORMATS.map((format) => new DateInterpretation(format)),
    ];
  }

  add(rawCell: string): void {
    const cell = rawCell.trim();
    if (cell === "") {
      this.#empty += 1;
      return;
    }
    if (this.#distinct.size <= MAX_DISTINCT) {
      const times = this.#distinct.get(cell) ?? 0;
      this.#distinct.set(times > 0 ? cell : copyString(cell), times + 1);
    }
    if (isPlaceholder(cell)) {
      this.#placeholders.set(cell, (this.#placeholders.get(cell) ?? 0) + 1);
      return;
    }
    this.#count += 1;
    let isParsed = false;
    for (const interpretation of this.#interpretations) isParsed = interpretation.tryAdd(cell) || isParsed;
    const unit = isParsed ? UNIT.exec(cell)?.[0] : undefined;
    if (unit) this.#units.add(unit);
    if (!isParsed) this.#firstUnparsed ??= preview(cell, 24);
    if (this.#count % PRUNE_INTERVAL === 0)
      this.#interpretations = this.#fitting().filter(
        (interpretation, index, [best = interpretation]) =>
          index === 0 || haveDifferentRanges(interpretation, best),
      );
  }

  /** Returns the interpretations that fit nearly all values, best first. It returns none if some of the
   *  numbers are codes, such as zip codes. */
  #fitting(): Interpretation[] {
    const fitting = this.#interpretations
      .filter(({ count }) => count > 0 && count >= MIN_TYPE_SHARE * this.#count)
      .sort((a, b) => b.count - a.count);
    return fitting[0] instanceof NumberInterpretation && fitting[0].hasCodes ? [] : fitting;
  }

  get #numbers(): NumberInterpretation | undefined {
    const [best] = this.#fitting();
    return best instanceof NumberInterpretation ? best : undefined;
  }

  /** The sum of the column's numbers so far. */
  get sum(): number {
    return this.#numbers?.sum ?? 0;
  }

  /** Returns whether a value is too small to be the total of the column's numbers. This helps to detect a
   *  totals row: if no number is negative, their total cannot be less than the largest of them. */
  rulesOutTotal(value: number): boolean {
    const numbers = this.#numbers;
    return numbers !== undefined && numbers.min >= 0 && value < numbers.max;
  }

  /** Parses a cell in the column's number format. Returns NaN if that fails or the column is not numeric. */
  numberIn(cell: string): number {
    return Number(this.#numbers?.format.read(cell.trim()));
  }

  get type(): string {
    const [best] = this.#fitting();
    if (best instanceof DateInterpretation) return "date";
    if (best?.mayBeVersions && this.#units.size === 0 && best.format === DECIMAL_POINT)
      return "number or version";
    if (best) return best.allIntegers ? "integer" : "number";
    if (this.#distinct.size === 0) return "empty";
    const words = [...this.#distinct.keys()].filter((value) => !isPlaceholder(value));
    return words.length > 0 && words.every(isBoolean) ? "boolean" : "text";
  }

  describe(): string {
    const { type } = this;
    if (type === "empty") return type;
    const [best, runnerUp] = this.#fitting();
    const parts = [type];
    if (!best) parts.push(this.#describeDistinct());
    else if (type !== "number or version") parts.push(String(best), ...this.#caveats(best, runnerUp));
    else if (this.#distinct.size <= MAX_LISTED_VALUES) parts.push(this.#describeDistinct());
    else parts.push(`${best} if they are numbers`, ...this.#caveats(best, runnerUp));
    if (this.#empty > 0) parts.push(`${this.#empty} empty`);
    return parts.join(", ");
  }

  #describeDistinct(): string {
    const values = [...this.#distinct].sort((a, b) => b[1] - a[1]).map(([value]) => preview(value, 24));
    const count = values.length > MAX_DISTINCT ? `over ${MAX_DISTINCT}` : values.length;
    return `${count} distinct: ${values.slice(0, values.length > MAX_LISTED_VALUES ? 3 : MAX_LISTED_VALUES).join(" | ")}`;
  }

  /** Returns notes on the assumptions behind a range, and on the values that the range leaves out. */
  #caveats(best: Interpretation, runnerUp: Interpretation | undefined): string[] {
    const caveats: string[] = [];
    if (this.#units.size > 0) caveats.push(`in ${[...this.#units].join(" or ")}`);
    if (runnerUp?.count === best.count && haveDifferentRanges(runnerUp, best))
      caveats.push(
        best instanceof NumberInterpretation
          ? `if "${best.format.decimalMark}" is the decimal mark`
          : "if days come before months",
      );
    if (best.count < this.#count) {
      const example = this.#firstUnparsed === undefined ? "" : ` such as "${this.#firstUnparsed}"`;
      caveats.push(plural(this.#count - best.count, "other value") + example);
    }
    if (this.#placeholders.size > 0) {
      const times = sum([...this.#placeholders.values()], (count) => count);
      caveats.push(`${times} marked "${[...this.#placeholders.keys()].slice(0, 3).join('" or "')}"`);
    }
    return caveats;
  }
}
