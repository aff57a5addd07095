import { isBoolean, isDate, isNumber, isPlaceholder } from "./cells.js";

export interface HeaderGuess {
  /** Whether the first row is taken to hold the names of the columns. */
  hasHeader: boolean;
  /** Whether the guess is safe: some column has a name above its values, and no column suggests otherwise. */
  isCertain: boolean;
}

type Vote = "header" | "data" | undefined;

/** A column has a kind, such as "number", if at least this share of its cells are of that kind. */
const MIN_KIND_SHARE = 0.6;
const EMAIL_OR_URL = /^[^\s@]+@[^\s@]+$|^https?:\/\//;
/** Matches a word with at least three digits, such as "INV-0042". */
const ID = /^(?:[^\s\d]*\d){3}\S*$/;
const YEAR = /^(?:19|20)\d\d$/;

function kindOf(cell: string): string {
  if (isNumber(cell)) return "number";
  if (isDate(cell)) return "date";
  if (isBoolean(cell) && !/^no$/i.test(cell)) return "boolean";
  if (EMAIL_OR_URL.test(cell.slice(0, 300))) return "address";
  // This kind covers times, versions and IP addresses, which have no letters.
  if (/^\d[\d.:/ -]*$/.test(cell)) return "digits";
  // The ids in one column have the same length, which distinguishes them from a name such as "sha256".
  return ID.test(cell.slice(0, 100)) ? `id of ${cell.length}` : "word";
}

/** Returns whether a row's numbers form a sequence, as the years or the weeks in a header do. */
function countsUp(row: readonly string[]): boolean {
  const cells = row.filter((cell) => /^\d+$/.test(cell));
  const steps = new Set(cells.slice(1).map((cell, index) => Number(cell) - Number(cells[index])));
  const [step = 0] = steps;
  if (steps.size !== 1) return false;
  if (cells.every((cell) => YEAR.test(cell))) return [1, -1, 5, 10].includes(step);
  return step === 1 && cells.length > 2 && cells.length < row.length && Number(cells[0]) <= 1;
}

/** Judges whether a column's top cell is a header or data. Returns undefined if the column gives no
 *  evidence. */
function vote(top: string, below: readonly string[]): Vote {
  if (top === "" || isPlaceholder(top)) return undefined;
  const kind = kindOf(top);
  if (below.length === 0) return kind === "word" || kind.startsWith("id") ? undefined : "data";
  const kinds = below.map(kindOf);
  const share = (wanted: string): number =>
    kinds.filter((cellKind) => cellKind === wanted).length / kinds.length;
  if (kind === "word") {
    // A column's name does not appear among its own values.
    if (below.includes(top)) return "data";
    return 1 - share("word") >= MIN_KIND_SHARE ? "header" : undefined;
  }
  if (YEAR.test(top) && !below.some((cell) => /^\d{4}$/.test(cell))) return undefined;
  if (share(kind) >= MIN_KIND_SHARE) return "data";
  return kind !== "number" && share("number") >= MIN_KIND_SHARE ? "header" : undefined;
}

/** Guesses whether a table's first row names its columns. The answer is yes if that row differs in kind from
 *  the rows below. It is also yes if there is no evidence, because most tables have a header. */
export function guessHeader(firstRow: readonly string[], rows: readonly (readonly string[])[]): HeaderGuess {
  const topCells = firstRow.map((cell) => cell.trim());
  // Concatenated files repeat their header, so copies of the first row are ignored.
  const body = rows
    .map((row) => row.map((cell) => cell.trim()))
    .filter((row) => row.join() !== topCells.join());
  if (countsUp(topCells) && !body.some(countsUp)) return { hasHeader: true, isCertain: false };
  const votes = topCells.map((top, index) =>
    vote(
      top,
      body.map((row) => row[index] ?? "").filter((cell) => cell !== "" && !isPlaceholder(cell)),
    ),
  );
  const headerVotes = votes.filter((columnVote) => columnVote === "header").length;
  const dataVotes = votes.filter((columnVote) => columnVote === "data").length;
  return { hasHeader: headerVotes >= dataVotes, isCertain: headerVotes > 0 && dataVotes === 0 };
}

/** Returns whether a row holds only units, such as `(kg)`, `[m/s]` and `$`. */
export function isUnitsRow(cells: readonly string[]): boolean {
  return cells.every(
    (cell) => /^(?:[([].*[)\]]|[\p{Sc}%]|°[CF])?$/u.test(cell.trim()) && !/^\W*\d/.test(cell),
  );
}
