import { detached } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import { type Entry, sample } from "./description.js";
import { NumberRange, namesCodes } from "./numbers.js";
import { isTotalLabel } from "./total-labels.js";

/** More keys than this are data and not structure, and are described together as `*`. */
const MAX_KEYS = 60;
const MAX_DEPTH = 12;
const SAMPLES = 3;
const DECIMAL = /^[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?$/i;

/** A number as its file spells it. */
export class WrittenNumber {
  constructor(readonly written: string) {}
}

/** What all the values at one place in a document have in common. */
export class Shape {
  count = 0;
  #line: number | undefined;
  readonly #types = new Set<string>();
  readonly #children = new Map<string, Shape>();
  readonly #samples = new Set<string>();
  readonly #numbers = new NumberRange();
  readonly #numberSamples = new Set<string>();
  /** A value such as "Total", which suggests that its record sums up the others. */
  #totalLabel: string | undefined;

  constructor(
    private readonly depth = 0,
    private key = "",
  ) {}

  /** The place under a key, or with "[]" that of a list's items. */
  child(key: string): Shape {
    if (this.depth >= MAX_DEPTH) return new Shape(this.depth);
    let child = this.#children.get(key);
    if (child) return child;
    // Keys that differ only in their numbers are one place.
    const alike = key.replace(/\d+/g, "#");
    const name = this.#children.has(alike) || this.#children.size < MAX_KEYS ? alike : "*";
    child = this.#children.get(name) ?? new Shape(this.depth + 1, name === "*" ? name : detached(key));
    if (child.key !== key) child.key = name;
    this.#children.set(detached(name), child);
    return child;
  }

  /** Counts an object, a list or an element. */
  open(type: string, line?: number): this {
    this.count += 1;
    this.#line ??= line;
    this.#types.add(type);
    return this;
  }

  /** Counts a value, and all that it holds. */
  add(value: unknown, line?: number): void {
    if (value instanceof WrittenNumber) this.addNumber(value.written, line);
    else if (Array.isArray(value)) {
      this.open("array", line);
      for (const item of this.depth < MAX_DEPTH ? value : []) this.child("[]").add(item, line);
    } else if (typeof value === "object" && value !== null && !(value instanceof Date)) {
      this.open("object", line);
      for (const [key, inner] of this.depth < MAX_DEPTH ? Object.entries(value) : [])
        this.child(key).add(inner, line);
    } else if (typeof value === "number" || typeof value === "bigint") this.addNumber(String(value), line);
    else if (value instanceof Date) this.open("date", line).#sample(value.toISOString());
    else if (typeof value === "string") this.open("string", line).noteText(value);
    else if (value === null) this.open("null", line);
    else this.open(typeof value, line).#sample(String(value));
  }

  /** Counts a number as the file spells it, since parsing it would change a long id or a version. */
  addNumber(written: string, line?: number): void {
    this.open("number", line).noteNumber(written);
  }

  noteNumber(written: string): void {
    if (!DECIMAL.test(written)) {
      this.#sample(sample(written));
      return;
    }
    this.#numbers.add(written);
    if (this.#numberSamples.size <= SAMPLES) this.#numberSamples.add(detached(sample(written)));
  }

  noteText(text: string): void {
    if (this.#totalLabel === undefined && isTotalLabel(text)) this.#totalLabel = detached(text);
    if (this.#samples.size <= SAMPLES) this.#sample(JSON.stringify(sample(text, 40)));
  }

  #sample(shown: string): void {
    if (this.#samples.size <= SAMPLES) this.#samples.add(detached(shown));
  }

  /** The range of its numbers, or some of them where they are codes, and some of its other values. */
  #describeValues(path: string): string {
    const numbers = this.#numbers;
    const listed = numbers.hasCodes || numbers.mayBeVersions || namesCodes(path);
    const samples = [...(listed ? this.#numberSamples : []), ...this.#samples];
    const values = [
      ...(numbers.count > 0 && !listed ? [String(numbers)] : []),
      ...samples.slice(0, SAMPLES),
      ...(samples.length > SAMPLES ? ["…"] : []),
    ].join(", ");
    if (numbers.mayBeVersions && !numbers.hasCodes && !namesCodes(path) && samples.length > SAMPLES)
      return `${values} (${numbers}, unless they are versions)`;
    if (this.#totalLabel === undefined || this.count < 3) return values;
    return `${values} (the ranges beside it include the record "${sample(this.#totalLabel)}", which may be a total)`;
  }

  /** A line for each place, the deeper ones of a higher rank. */
  entries(path = "", separator = "."): Entry[] {
    const items = this.#children.get("[]")?.count ?? 0;
    const type = [...this.#types]
      .map((it) =>
        it === "array" && this.count === 1 && this.depth < MAX_DEPTH
          ? `array of ${plural(items, "item")}`
          : it,
      )
      .join(" or ");
    const text = `${path || "(top)"}${this.count > 1 ? ` ×${this.count}` : ""}: ${type} ${this.#describeValues(path)}`;
    const all = [...this.#children.values()];
    const below = this.#children.has("*")
      ? all.filter((child) => child.key === "*" || child.count > this.count / 2).slice(-SAMPLES)
      : all;
    // The paths under an object show that it is one. What comes often is shown before what is merely high up.
    const shown =
      this.count > 0 &&
      !(type === "object" && all.length > 0 && this.key !== "*" && (this.key !== "[]" || this.depth === 1));
    return [
      ...(shown
        ? [
            {
              line: this.#line,
              text: text.replace(/:? *$/, "").replace(":  ", ": "),
              rank: Math.round(this.depth - Math.log10(this.count)),
            },
          ]
        : []),
      ...below.flatMap((child) =>
        child.entries(
          path + (child.key === "[]" || !path ? "" : separator) + (sample(child.key) || '""'),
          separator,
        ),
      ),
    ];
  }
}
