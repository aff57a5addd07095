import { plural } from "../../text/fit.js";
import { detached, type Entry, sample } from "./description.js";

/** More keys than this are data and not structure, and are described together as `*`. */
const MAX_KEYS = 60;
const MAX_DEPTH = 12;
const SAMPLES = 3;

/** What all the values at one place in a document have in common. */
export class Shape {
  count = 0;
  #line: number | undefined;
  readonly #types = new Set<string>();
  readonly #children = new Map<string, Shape>();
  readonly #samples = new Set<string>();
  #min = Infinity;
  #max = -Infinity;

  constructor(private readonly depth = 0) {}

  /** The place under a key, or with "[]" that of a list's items. */
  child(key: string): Shape {
    if (this.depth >= MAX_DEPTH) return new Shape(this.depth);
    const name = this.#children.has(key) || this.#children.size < MAX_KEYS ? key : "*";
    let child = this.#children.get(name);
    if (!child) {
      child = new Shape(this.depth + 1);
      this.#children.set(detached(name), child);
    }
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
    if (Array.isArray(value)) {
      this.open("array", line);
      for (const item of this.depth < MAX_DEPTH ? value : []) this.child("[]").add(item, line);
    } else if (typeof value === "object" && value !== null && !(value instanceof Date)) {
      this.open("object", line);
      for (const [key, inner] of this.depth < MAX_DEPTH ? Object.entries(value) : [])
        this.child(key).add(inner, line);
    } else
      this.open(value === null ? "null" : value instanceof Date ? "date" : typeof value, line).note(value);
  }

  note(value: unknown): void {
    if (typeof value === "number")
      [this.#min, this.#max] = [Math.min(this.#min, value), Math.max(this.#max, value)];
    else if (value !== null && this.#samples.size <= SAMPLES)
      this.#samples.add(
        detached(
          typeof value === "string"
            ? JSON.stringify(sample(value, 40))
            : String(value instanceof Date ? value.toISOString() : value),
        ),
      );
  }

  /** A line for each place, the deeper ones of a higher rank. */
  entries(path = "", separator = "."): Entry[] {
    const items = this.#children.get("[]")?.count ?? 0;
    const type = [...this.#types]
      .map((it) => (it === "array" && this.count === 1 ? `array of ${plural(items, "item")}` : it))
      .join(" or ");
    const range = this.#min < this.#max ? `${this.#min} to ${this.#max}` : String(this.#min);
    const values = [...(this.#min <= this.#max ? [range] : []), ...[...this.#samples].slice(0, SAMPLES)].join(
      ", ",
    );
    const short = `${path || "(top)"}${this.count > 1 ? ` ×${this.count}` : ""}${type ? `: ${type}` : ""}`;
    const many = this.#children.has("*");
    const below = [...this.#children].filter(([key], index) => !many || index < SAMPLES || key === "*");
    return [
      ...(this.count > 0
        ? [
            {
              line: this.#line,
              text: `${short} ${values}${this.#samples.size > SAMPLES ? ", …" : ""}`.trim(),
              short,
              rank: this.depth,
            },
          ]
        : []),
      ...below.flatMap(([key, child]) =>
        child.entries(key === "[]" || !path ? path + sample(key) : path + separator + sample(key), separator),
      ),
    ];
  }
}
