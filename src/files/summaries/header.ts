import { isBoolean, isDate, isNumber, isPlaceholder } from "./cells.js";

export interface HeaderGuess {
  /** Whether the first row is taken for the names of the columns. */
  named: boolean;
  /** Whether the cells leave little doubt: there are names above values, and nothing speaks against it. */
  sure: boolean;
}

type Vote = "header" | "data" | undefined;

/** The share of a column's cells that must be of one kind for the column to have it. */
const AGREEMENT = 0.6;
const YEAR = /^(?:19|20)\d\d$/;

function kindOf(cell: string): string {
  if (isNumber(cell)) return "number";
  if (isDate(cell)) return "date";
  if (isBoolean(cell) && !/^no$/i.test(cell)) return "boolean";
  if (/^[^\s@]+@[^\s@]+$|^https?:\/\//.test(cell.slice(0, 300))) return "address";
  // Times, versions and IP addresses have no letters.
  if (/^\d[\d.:/ -]*$/.test(cell)) return "digits";
  // The ids of one column are of one length, which tells them from a name such as sha256.
  return /^(?:[^\s\d]*\d){3}\S*$/.test(cell.slice(0, 100)) ? `id of ${cell.length}` : "word";
}

/** Whether the numbers of a row count up in even steps, as the years or the weeks above a table do. */
function countsUp(row: readonly string[]): boolean {
  const cells = row.filter((cell) => /^\d+$/.test(cell));
  const steps = new Set(cells.slice(1).map((cell, place) => Number(cell) - Number(cells[place])));
  const [step = 0] = steps;
  if (steps.size !== 1) return false;
  if (cells.every((cell) => YEAR.test(cell))) return [1, -1, 5, 10].includes(step);
  return step === 1 && cells.length > 2 && cells.length < row.length && Number(cells[0]) <= 1;
}

function vote(top: string, below: readonly string[]): Vote {
  if (top === "" || isPlaceholder(top)) return undefined;
  const kind = kindOf(top);
  if (below.length === 0) return kind === "word" || kind.startsWith("id") ? undefined : "data";
  const kinds = below.map(kindOf);
  const share = (wanted: string): number => kinds.filter((it) => it === wanted).length / kinds.length;
  if (kind === "word") {
    // A name does not come back among its own values.
    if (below.includes(top)) return "data";
    return 1 - share("word") >= AGREEMENT ? "header" : undefined;
  }
  if (YEAR.test(top) && !below.some((cell) => /^\d{4}$/.test(cell))) return undefined;
  if (share(kind) >= AGREEMENT) return "data";
  return kind !== "number" && share("number") >= AGREEMENT ? "header" : undefined;
}

/** Whether a table's first row names its columns. It does where it differs in kind from the rows below, and where
 *  nothing tells, since most tables have a header. */
export function guessHeader(firstRow: readonly string[], rows: readonly (readonly string[])[]): HeaderGuess {
  const first = firstRow.map((cell) => cell.trim());
  // Files that were joined repeat their header.
  const body = rows.map((row) => row.map((cell) => cell.trim())).filter((row) => row.join() !== first.join());
  if (countsUp(first) && !body.some(countsUp)) return { named: true, sure: false };
  const votes = first.map((top, place) =>
    vote(
      top,
      body.map((row) => row[place] ?? "").filter((cell) => cell !== "" && !isPlaceholder(cell)),
    ),
  );
  const forHeader = votes.filter((it) => it === "header").length;
  const forData = votes.filter((it) => it === "data").length;
  return { named: forHeader >= forData, sure: forHeader > 0 && forData === 0 };
}

/** Whether the row under a header gives the columns' units, as `(kg)`, `[m/s]` and `$` do. */
export function isUnitsRow(cells: readonly string[]): boolean {
  return cells.every(
    (cell) => /^(?:[([].*[)\]]|[\p{Sc}%]|°[CF])?$/u.test(cell.trim()) && !/^\W*\d/.test(cell),
  );
}
