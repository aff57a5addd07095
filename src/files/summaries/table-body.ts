import { isNumber, isPlaceholder } from "./cells.js";
import type { Column } from "./column.js";
import { isStatisticLabel, isTotalLabel, mentionsTotal } from "./total-labels.js";

export interface Row {
  line: number;
  cells: string[];
}

/** A row that may be a total or a note rather than data. The decision is deferred until the table ends. */
interface DeferredRow extends Row {
  label: string | undefined;
  /** The number of data rows before this row. */
  rowsBefore: number;
  /** Each column's sum over those rows. */
  sums: number[];
}

/** After this many deferred rows, all further rows are counted as data. */
const MAX_DEFERRED_ROWS = 2000;
/** A total's label is looked for in this many columns from the left. */
const LABEL_COLUMNS = 8;
/** A total of rounded numbers may differ from their sum by this share. */
const ROUNDING_TOLERANCE = 0.002;
/** To count as a total, a row without a label needs at least `rows` data rows above it. If only one of its
 *  numbers matches a sum, that number must also reach `value`, because a smaller sum could easily match by
 *  coincidence. These limits do not apply to a row whose first cell is empty. */
const MIN_UNLABELLED_TOTAL = { rows: 3, value: 100 };

/** Returns the cell that labels a row as a total or a statistic, or undefined if there is none. */
function labelOf(cells: readonly string[]): string | undefined {
  const firstFilledCell = cells.find((cell) => /\S/.test(cell)) ?? "";
  if (isStatisticLabel(firstFilledCell)) return firstFilledCell;
  // A subtotal may have its group's name in an earlier cell than its label.
  return cells.find((cell, index) => index < LABEL_COLUMNS && mentionsTotal(cell));
}

function isNote(cells: readonly string[]): boolean {
  return cells.every((cell, index) => (index === 0 ? /\p{L}/u.test(cell) : !/\S/.test(cell)));
}

/** Separates a table's data rows from its totals and footnotes, and adds only the data to the columns. */
export class TableBody {
  rows = 0;
  readonly totals: Row[] = [];
  readonly notes: Row[] = [];
  /** The rows that are labelled as totals but do not add up, and so are counted as data. */
  readonly doubtfulTotals: Row[] = [];
  readonly #deferred: DeferredRow[] = [];
  /** The latest data row, which is not counted yet because the last row may be a total without a label. */
  #latest: Row | undefined;
  /** Whether the previous row was blank, labelled or a note. Only such a row can be followed by a note. */
  #afterGap = false;

  constructor(private readonly columns: readonly Column[]) {}

  add(row: Row): void {
    const label = labelOf(row.cells);
    const mayBeNote = label === undefined && this.#afterGap && this.columns.length > 1 && isNote(row.cells);
    if (this.#latest && !mayBeNote) {
      this.#addToColumns(this.#latest);
      this.#latest = undefined;
    }
    this.#afterGap = label !== undefined || mayBeNote;
    if (this.#afterGap && this.#deferred.length < MAX_DEFERRED_ROWS) this.#defer(row, label);
    else if (this.#latest) this.#addToColumns(row);
    else this.#latest = row;
  }

  addBlankRow(): void {
    this.#afterGap = true;
  }

  /** Classifies the deferred rows. Call it once, after the last row has been added. */
  end(): void {
    if (this.#latest && this.#isUnlabelledTotal(this.#latest)) this.totals.push(this.#latest);
    else if (this.#latest) this.#addToColumns(this.#latest);
    const allSums = this.columns.map((column) => column.sum);
    const data: DeferredRow[] = [];
    for (const [position, row] of this.#deferred.entries()) {
      const isAfterData = row.rowsBefore >= this.rows && this.rows > 0;
      const sumsBefore = this.#deferred[position - 1]?.sums ?? [];
      const sumsAfter = this.#deferred[position + 1]?.sums ?? allSums;
      // A total may sum all rows, the rows above it, the group that it ends, or the group that it begins.
      const candidateSums = (index: number): number[] => {
        const above = row.sums[index] ?? 0;
        return [
          allSums[index] ?? 0,
          above,
          above - (sumsBefore[index] ?? 0),
          (sumsAfter[index] ?? 0) - above,
        ];
      };
      if (row.label === undefined) (isAfterData ? this.notes : data).push(row);
      else if (this.#addsUp(row, candidateSums) || (isAfterData && this.#looksLikeTotal(row)))
        this.totals.push(row);
      else data.push(row);
    }
    for (const row of data) this.#addToColumns(row);
    this.doubtfulTotals.push(...data.filter(({ label = "" }) => isTotalLabel(label)));
    this.totals.sort((a, b) => a.line - b.line);
  }

  #addToColumns({ cells }: Row): void {
    this.rows += 1;
    for (let index = 0; index < this.columns.length; index += 1) this.columns[index]?.add(cells[index] ?? "");
  }

  #defer(row: Row, label: string | undefined): void {
    this.#deferred.push({
      ...row,
      label,
      rowsBefore: this.rows + Number(this.#latest !== undefined),
      sums: this.columns.map((column) => column.sum),
    });
  }

  /** Returns a row's values in the numeric columns, each with its column's index. */
  #numbers({ cells }: Row): { index: number; value: number }[] {
    return this.columns
      .map((column, index) => ({ index, value: column.numberIn(cells[index] ?? "") }))
      .filter(({ value }) => !Number.isNaN(value));
  }

  /** Returns whether a row's numbers match the sums. With a plain label such as "Total", one matching column
   *  is enough. With any other label, half of the columns must match. */
  #addsUp(row: DeferredRow, candidateSums: (index: number) => number[]): boolean {
    const numbers = this.#numbers(row).filter(({ value }) => value !== 0);
    const matching = numbers.filter(({ index, value }) =>
      candidateSums(index).some((sum) => Math.abs(value - sum) <= ROUNDING_TOLERANCE * Math.abs(value)),
    );
    return matching.length > 0 && (isTotalLabel(row.label ?? "") || 2 * matching.length >= numbers.length);
  }

  /** Returns whether a row looks like a total although it does not add up, as under an excerpt of a larger
   *  table. Such a row has only a label and amounts. */
  #looksLikeTotal(row: DeferredRow): boolean {
    const { label = "", cells } = row;
    const others = cells.filter((cell) => cell !== label).map((cell) => cell.trim());
    const filled = others.filter((cell) => cell !== "" && !isPlaceholder(cell));
    if (filled.length === 0 || !filled.every((cell) => isNumber(cell) || cell.startsWith("="))) return false;
    if (isStatisticLabel(label)) return true;
    const numbers = this.#numbers(row);
    if (numbers.length > 0 && numbers.every(({ index, value }) => this.columns[index]?.rulesOutTotal(value)))
      return false;
    return isTotalLabel(label) || /:\s*$|\d{4}$/.test(label) || filled.length < others.length;
  }

  #isUnlabelledTotal(row: Row): boolean {
    const numbers = this.#numbers(row);
    const matching = numbers.filter(
      ({ index, value }) => value !== 0 && Math.abs(value - (this.columns[index]?.sum ?? 0)) < 0.005,
    );
    if (matching.length === 0) return false;
    if (!/\S/.test(row.cells[0] ?? "")) return this.rows > 1;
    const hasLargeMatch = matching.some(({ value }) => Math.abs(value) >= MIN_UNLABELLED_TOTAL.value);
    return (
      this.rows >= MIN_UNLABELLED_TOTAL.rows &&
      matching.length === numbers.length &&
      (hasLargeMatch || matching.length > 1)
    );
  }
}
