import { detached } from "../../core/memoize.js";
import { sample } from "./description.js";

/** One way to read a cell: as a number that orders it, or NaN. */
interface Reader {
  type: "number" | "date";
  read(cell: string): number;
}

function numbers(decimal: string, group: string): Reader {
  const form = new RegExp(
    String.raw`^[-+]?(?:\d*|[1-9]\d{0,2}(?:[${group} '’\xa0\u202f]\d{3})+)(?:[${decimal}]\d+)?(?:e[-+]?\d+)?$`,
    "i",
  );
  const read = (cell: string): number => {
    if (decimal === "." && /^-?\d+(?:\.\d+)?$/.test(cell)) return Number(cell);
    const bare = cell
      .replace(/^\((.*)\)$/, "-$1")
      .replace("−", "-")
      .replace(/\s?[\p{Sc}%]\s?/u, "");
    return /\d/.test(bare) && form.test(bare)
      ? Number(
          bare
            .replace(/[^\d,.e+-]/gi, "")
            .replaceAll(group, "")
            .replace(decimal, "."),
        )
      : Number.NaN;
  };
  return { type: "number", read };
}

function dates(form: RegExp, iso: string): Reader {
  const read = (cell: string): number =>
    form.test(cell) ? Date.parse(cell.replace(form, iso).replace(/(?<=-)\d(?!\d)/g, "0$&")) : Number.NaN;
  return { type: "date", read };
}

const [POINT, COMMA] = [numbers(".", ","), numbers(",", ".")];
const YEAR_LAST = /^(\d\d?)[./-](\d\d?)[./-](\d{4})\b/;
const DATES = [
  {
    type: "date",
    read: (cell) =>
      /^\d{4}[-/]\d\d?[-/]\d|^(?:\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?),?[ -]\d{4}$/i.test(cell)
        ? Date.parse(cell)
        : Number.NaN,
  },
  dates(YEAR_LAST, "$3-$2-$1"),
  dates(/^(\d\d?)[/-](\d\d?)[/-](\d{4})\b/, "$3-$1-$2"),
] satisfies Reader[];

const MISSING = /^(?:|-|n\/?a|#n\/a|null|none|nan)$/i;
/** A column has a type if this share of its values reads as one. */
const AGREEMENT = 0.9;
const MAX_DISTINCT = 200;

/** What the values of one column have in common. Each reading of them is followed until it fails too often. */
export class Column {
  #count = 0;
  #empty = 0;
  #whole = true;
  readonly #distinct = new Map<string, number>();
  #readings: { reader: Reader; count: number; min: number; max: number; least: string; most: string }[];

  /** Where "1,234" could be either, `decimalComma` decides. */
  constructor(decimalComma: boolean) {
    const readers = [...(decimalComma ? [COMMA, POINT] : [POINT, COMMA]), ...DATES];
    this.#readings = readers.map((reader) => ({
      reader,
      count: 0,
      min: Infinity,
      max: -Infinity,
      least: "",
      most: "",
    }));
  }

  add(given: string): void {
    const cell = given.trim();
    if (cell.length < 5 && MISSING.test(cell)) {
      this.#empty += 1;
      return;
    }
    this.#count += 1;
    if (this.#distinct.size <= MAX_DISTINCT)
      this.#distinct.set(
        this.#distinct.has(cell) ? cell : detached(cell),
        (this.#distinct.get(cell) ?? 0) + 1,
      );
    for (const reading of this.#readings) {
      const value = reading.reader.read(cell);
      if (Number.isNaN(value)) continue;
      reading.count += 1;
      if (value < reading.min) [reading.min, reading.least] = [value, cell];
      if (value > reading.max) [reading.max, reading.most] = [value, cell];
      if (!Number.isInteger(value)) this.#whole = false;
    }
    // By now two readings that both still hold are alike, or cannot be told apart.
    if (this.#count % 5000 === 0) this.#readings = this.#best().slice(0, 1);
  }

  #best() {
    return this.#readings
      .filter(({ count }) => count > 0 && count >= AGREEMENT * this.#count)
      .sort((a, b) => b.count - a.count);
  }

  get type(): string {
    const type = this.#best()[0]?.reader.type;
    if (type) return type === "number" && this.#whole ? "integer" : type;
    if (this.#count === 0) return "empty";
    return [...this.#distinct.keys()].every((value) => /^(?:true|false|yes|no)$/i.test(value))
      ? "boolean"
      : "text";
  }

  describe(): string {
    const [best, rival] = this.#best();
    const values = [...this.#distinct].sort((a, b) => b[1] - a[1]).map(([value]) => sample(value, 24));
    const range =
      best &&
      (best.reader.type === "number" ? `${best.min} to ${best.max}` : `${best.least} to ${best.most}`);
    const doubtful =
      best && rival?.count === best.count && (rival.min !== best.min || rival.max !== best.max);
    const distinct = `${values.length > MAX_DISTINCT ? `over ${MAX_DISTINCT}` : values.length} distinct: ${values.slice(0, values.length > 6 ? 3 : 6).join(" | ")}`;
    const parts = [
      this.type,
      range ?? (values.length > 0 && distinct),
      doubtful &&
        (best.reader.type === "date"
          ? "if days come before months"
          : `if "${best.reader === POINT ? "." : ","}" is the decimal mark`),
      best && best.count < this.#count && `${this.#count - best.count} other values`,
      this.#empty > 0 && this.#count > 0 && `${this.#empty} empty`,
    ];
    return parts.filter(Boolean).join(", ");
  }
}
