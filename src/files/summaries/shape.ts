import { detached } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import { type Entry, sample } from "./description.js";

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
    const text = `${path || "(top)"}${this.count > 1 ? ` ×${this.count}` : ""}: ${type} ${values}${this.#samples.size > SAMPLES ? ", …" : ""}`;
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
