import { isNumber, isPlaceholder } from "./cells.js";
import type { Column } from "./column.js";
import { isStatisticLabel, isTotalLabel, mentionsTotal } from "./total-labels.js";

export interface Row {
  line: number;
  cells: string[];
}

/** A row that may be no data. That is decided at the table's end. */
interface HeldRow extends Row {
  label: string | undefined;
  /** How many rows of data came before it, and each column's sum over them. */
  rowsBefore: number;
  sums: number[];
}

/** A table with more such rows than this has them as data. */
const MAX_HELD = 2000;
/** A label is looked for in this many columns. */
const LABEL_COLUMNS = 8;
/** A total of rounded numbers may be off their sum by this share. */
const ROUNDING = 0.002;
/** With no label to go by, a sum of fewer rows, or a smaller one, is too likely a coincidence. */
const UNLABELLED = { rows: 3, value: 100 };

/** The cell by which a row calls itself a total or a statistic, if it does. */
function labelOf(cells: readonly string[]): string | undefined {
  const first = cells.find((cell) => /\S/.test(cell)) ?? "";
  if (isStatisticLabel(first)) return first;
  // A subtotal may name its group before its label.
  return cells.find((cell, place) => place < LABEL_COLUMNS && mentionsTotal(cell));
}

function isNote(cells: readonly string[]): boolean {
  return cells.every((cell, place) => (place === 0 ? /\p{L}/u.test(cell) : !/\S/.test(cell)));
}

/** Gives a table's rows of data to its columns, and keeps its totals and the notes under it from them. */
export class TableBody {
  rows = 0;
  readonly totals: Row[] = [];
  readonly notes: Row[] = [];
  /** Rows that have the label of a total, and are counted as data all the same. */
  readonly doubtful: Row[] = [];
  readonly #held: HeldRow[] = [];
  /** The latest row of data waits here, since the last one may be a total with no label. */
  #latest: Row | undefined;
  #afterGap = false;

  constructor(private readonly columns: readonly Column[]) {}

  add(row: Row): void {
    const label = labelOf(row.cells);
    const note = label === undefined && this.#afterGap && this.columns.length > 1 && isNote(row.cells);
    if (this.#latest && !note) {
      this.#count(this.#latest);
      this.#latest = undefined;
    }
    this.#afterGap = label !== undefined || note;
    if (this.#afterGap && this.#held.length < MAX_HELD) this.#hold(row, label);
    else if (this.#latest) this.#count(row);
    else this.#latest = row;
  }

  addBlankRow(): void {
    this.#afterGap = true;
  }

  end(): void {
    if (this.#latest && this.#isUnlabelledTotal(this.#latest)) this.totals.push(this.#latest);
    else if (this.#latest) this.#count(this.#latest);
    const allSums = this.columns.map((column) => column.sum);
    const data: HeldRow[] = [];
    for (const [index, row] of this.#held.entries()) {
      const last = row.rowsBefore >= this.rows && this.rows > 0;
      const sumsBefore = this.#held[index - 1]?.sums ?? [];
      const sumsAfter = this.#held[index + 1]?.sums ?? allSums;
      // A total covers all rows, or those above it, or the group that it ends or begins.
      const covered = (place: number): number[] => {
        const above = row.sums[place] ?? 0;
        return [
          allSums[place] ?? 0,
          above,
          above - (sumsBefore[place] ?? 0),
          (sumsAfter[place] ?? 0) - above,
        ];
      };
      if (row.label === undefined) (last ? this.notes : data).push(row);
      else if (this.#addsUp(row, covered) || (last && this.#looksLikeTotal(row))) this.totals.push(row);
      else data.push(row);
    }
    for (const row of data) this.#count(row);
    this.doubtful.push(...data.filter(({ label = "" }) => isTotalLabel(label)));
    this.totals.sort((a, b) => a.line - b.line);
  }

  #count({ cells }: Row): void {
    this.rows += 1;
    for (let place = 0; place < this.columns.length; place += 1) this.columns[place]?.add(cells[place] ?? "");
  }

  #hold(row: Row, label: string | undefined): void {
    this.#held.push({
      ...row,
      label,
      rowsBefore: this.rows + Number(this.#latest !== undefined),
      sums: this.columns.map((column) => column.sum),
    });
  }

  /** A row's values in the columns of numbers, with their places. */
  #numbers({ cells }: Row): { place: number; value: number }[] {
    return this.columns
      .map((column, place) => ({ place, value: column.numberIn(cells[place] ?? "") }))
      .filter(({ value }) => !Number.isNaN(value));
  }

  /** A plain label needs one column that adds up, and any other needs half of them. */
  #addsUp(row: HeldRow, covered: (place: number) => number[]): boolean {
    const numbers = this.#numbers(row).filter(({ value }) => value !== 0);
    const sums = numbers.filter(({ place, value }) =>
      covered(place).some((sum) => Math.abs(value - sum) <= ROUNDING * Math.abs(value)),
    );
    return sums.length > 0 && (isTotalLabel(row.label ?? "") || 2 * sums.length >= numbers.length);
  }

  /** A total need not add up, as under an excerpt. It then has a plain label, and otherwise only amounts. */
  #looksLikeTotal(row: HeldRow): boolean {
    const { label = "", cells } = row;
    const others = cells.filter((cell) => cell !== label).map((cell) => cell.trim());
    const filled = others.filter((cell) => cell !== "" && !isPlaceholder(cell));
    if (filled.length === 0 || !filled.every((cell) => isNumber(cell) || cell.startsWith("="))) return false;
    if (isStatisticLabel(label)) return true;
    const numbers = this.#numbers(row);
    if (numbers.length > 0 && numbers.every(({ place, value }) => this.columns[place]?.rulesOutTotal(value)))
      return false;
    return isTotalLabel(label) || /:\s*$|\d{4}$/.test(label) || filled.length < others.length;
  }

  #isUnlabelledTotal(row: Row): boolean {
    const numbers = this.#numbers(row);
    const sums = numbers.filter(
      ({ place, value }) => value !== 0 && Math.abs(value - (this.columns[place]?.sum ?? 0)) < 0.005,
    );
    if (sums.length === 0) return false;
    if (!/\S/.test(row.cells[0] ?? "")) return this.rows > 1;
    const large = sums.some(({ value }) => Math.abs(value) >= UNLABELLED.value);
    return this.rows >= UNLABELLED.rows && sums.length === numbers.length && (large || sums.length > 1);
  }
}
