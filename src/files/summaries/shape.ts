import { copyString } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import { type Entry, preview } from "./description.js";
import { isCodeName, NumberRange } from "./numbers.js";
import { isTotalLabel } from "./total-labels.js";

/** If an object has more keys than this, its keys are taken to be data. The further keys are described
 *  together as `*`. */
const MAX_KEYS = 60;
const MAX_DEPTH = 12;
const MAX_SAMPLES = 3;
const DECIMAL = /^[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?$/i;

/** A number with the exact spelling that it has in the file. */
export class WrittenNumber {
  constructor(readonly written: string) {}
}

/** A summary of all the values at one path in a structured document, such as `users[].name`: their types,
 *  their range, some samples, and the shapes of their children. */
export class Shape {
  count = 0;
  #line: number | undefined;
  readonly #types = new Set<string>();
  readonly #children = new Map<string, Shape>();
  readonly #samples = new Set<string>();
  readonly #numbers = new NumberRange();
  readonly #numberSamples = new Set<string>();
  /** A value such as "Total", which suggests that its record is the sum of the other records. */
  #totalLabel: string | undefined;

  constructor(
    private readonly depth = 0,
    private key = "",
  ) {}

  /** Returns the shape of the values under a key. The key "[]" stands for the items of an array. */
  child(key: string): Shape {
    if (this.depth >= MAX_DEPTH) return new Shape(this.depth);
    let child = this.#children.get(key);
    if (child) return child;
    // Keys that differ only in their digits, such as "row1" and "row2", share one shape.
    const template = key.replace(/\d+/g, "#");
    const name = this.#children.has(template) || this.#children.size < MAX_KEYS ? template : "*";
    child = this.#children.get(name) ?? new Shape(this.depth + 1, name === "*" ? name : copyString(key));
    if (child.key !== key) child.key = name;
    this.#children.set(copyString(name), child);
    return child;
  }

  /** Counts one value of a type, such as "object" or "array", without its content. */
  open(type: string, line?: number): this {
    this.count += 1;
    this.#line ??= line;
    this.#types.add(type);
    return this;
  }

  /** Counts a value and everything inside it. */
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
    else if (value instanceof Date) this.open("date", line).#addSample(value.toISOString());
    else if (typeof value === "string") this.open("string", line).noteText(value);
    else if (value === null) this.open("null", line);
    else this.open(typeof value, line).#addSample(String(value));
  }

  /** Counts a number as the file spells it, because parsing would change a long id or a version. */
  addNumber(numberText: string, line?: number): void {
    this.open("number", line).noteNumber(numberText);
  }

  noteNumber(numberText: string): void {
    if (!DECIMAL.test(numberText)) {
      this.#addSample(preview(numberText));
      return;
    }
    this.#numbers.add(numberText);
    if (this.#numberSamples.size <= MAX_SAMPLES) this.#numberSamples.add(copyString(preview(numberText)));
  }

  noteText(text: string): void {
    if (this.#totalLabel === undefined && isTotalLabel(text)) this.#totalLabel = copyString(text);
    if (this.#samples.size <= MAX_SAMPLES) this.#addSample(JSON.stringify(preview(text, 40)));
  }

  #addSample(shown: string): void {
    if (this.#samples.size <= MAX_SAMPLES) this.#samples.add(copyString(shown));
  }

  /** Describes the values. Numbers are shown as a range, unless they may be codes or versions. Those numbers,
   *  and all other values, are shown as samples. */
  #describeValues(path: string): string {
    const numbers = this.#numbers;
    const showsSamples = numbers.hasCodes || numbers.mayBeVersions || isCodeName(path);
    const samples = [...(showsSamples ? this.#numberSamples : []), ...this.#samples];
    const values = [
      ...(numbers.count > 0 && !showsSamples ? [String(numbers)] : []),
      ...samples.slice(0, MAX_SAMPLES),
      ...(samples.length > MAX_SAMPLES ? ["…"] : []),
    ].join(", ");
    if (numbers.mayBeVersions && !numbers.hasCodes && !isCodeName(path) && samples.length > MAX_SAMPLES)
      return `${values} (${numbers}, unless they are versions)`;
    if (this.#totalLabel === undefined || this.count < 3) return values;
    return `${values} (the ranges of the other fields include the record "${preview(this.#totalLabel)}", which may be a total)`;
  }

  /** Returns an outline entry for this path and each path below it. Deeper entries are left out first. */
  entries(path = "", separator = "."): Entry[] {
    const itemCount = this.#children.get("[]")?.count ?? 0;
    const type = [...this.#types]
      .map((name) =>
        name === "array" && this.count === 1 && this.depth < MAX_DEPTH
          ? `array of ${plural(itemCount, "item")}`
          : name,
      )
      .join(" or ");
    const text = `${path || "(top)"}${this.count > 1 ? ` ×${this.count}` : ""}: ${type} ${this.#describeValues(path)}`;
    const children = [...this.#children.values()];
    const shownChildren = this.#children.has("*")
      ? children.filter((child) => child.key === "*" || child.count > this.count / 2).slice(-MAX_SAMPLES)
      : children;
    // An object usually needs no entry of its own, because the paths below it show that it is an object.
    const isImplied =
      type === "object" && children.length > 0 && this.key !== "*" && (this.key !== "[]" || this.depth === 1);
    const childEntries = shownChildren.flatMap((child) => {
      const joint = child.key === "[]" || !path ? "" : separator;
      return child.entries(path + joint + (preview(child.key) || '""'), separator);
    });
    if (this.count === 0 || isImplied) return childEntries;
    const ownEntry = {
      line: this.#line,
      text: text.replace(/:? *$/, "").replace(":  ", ": "),
      // A frequent path is ranked as if it were less deep.
      rank: Math.round(this.depth - Math.log10(this.count)),
    };
    return [ownEntry, ...childEntries];
  }
}
