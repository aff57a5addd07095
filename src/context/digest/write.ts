import { sum } from "../../core/lists.js";
import type { Entry, Piece } from "./entries.js";

// Chooses the pieces of some turns that fit in a budget, and formats them like this:
//
//   [2026-03-02]
//   [turn_01JN…]
//   user: The nightly upload is flaky. Find out why.
//   changed: store/upload.go
//   committed: 9f8e7d6 Renew the lease on a ticker
//   outcome: Renewal now has its own ticker, and the suite passes. …

export interface DigestTurn {
  id: string;
  day: string;
  entries: Entry[];
}

/** Returns the size of a text in the unit of the budget, such as tokens or bytes. */
export type Measure = (text: string) => number;

export interface WrittenDigest {
  text: string;
  /** How many turns did not fit. They are always the oldest ones. */
  omitted: number;
}

/** This share of the budget is reserved for the newest turn's results, even if not every request fits. */
const NEWEST_SHARE = 0.25;
/** Older turns get fewer details: the weight of a detail is multiplied by `(age + 1) ** AGE_EXPONENT`, where
 *  the newest turn has age 0. */
const AGE_EXPONENT = -0.4;
/** The budget counts as spent once this many pieces in a row have not fitted. */
const MAX_MISSES = 25;
const GAP = "…";

interface Candidate {
  turn: DigestTurn;
  entry: Entry;
  piece: Piece;
  age: number;
}

/** Returns the size of a turn at its shortest: its header and the opening of its request. */
export function minimumTurnSize({ id, entries }: DigestTurn, measure: Measure): number {
  const openings = entries.flatMap(({ label, pieces: [first] }) =>
    first?.worth === "request" ? `${label}: ${first.text}\n` : [],
  );
  return measure(`[${id}]\n${openings.join("")}`);
}

/** Writes a digest of the turns, which are given oldest first. Old turns lose all their details before any
 *  turn loses its request. */
export function writeDigest(turns: readonly DigestTurn[], budget: number, measure: Measure): WrittenDigest {
  const candidates = turns
    .toReversed()
    .flatMap((turn, age) =>
      turn.entries.flatMap((entry) => entry.pieces.map((piece): Candidate => ({ turn, entry, piece, age }))),
    );
  const requests = candidates.filter(({ piece }) => piece.worth === "request");
  const essentials = candidates.filter(({ piece }) => piece.worth === "essential");
  const weightOf = ({ piece, age }: Candidate): number =>
    (Number(piece.worth) || 0) * (age + 1) ** AGE_EXPONENT;
  const details = candidates
    .filter((candidate) => weightOf(candidate) > 0)
    .sort((a, b) => weightOf(b) - weightOf(a));

  const selection = new Selection(measure);
  const isNewest = ({ age }: Candidate): boolean => age === 0;
  selection.takeInOrder(requests.filter(isNewest), budget);
  selection.takeWhatFits(
    essentials.filter(isNewest),
    Math.min(budget, selection.size + NEWEST_SHARE * budget),
  );
  const firstLeftOut = selection.takeInOrder(requests, budget);
  const shownTurnCount = firstLeftOut ? firstLeftOut.age : turns.length;
  const mayHaveDetail = (candidate: Candidate): boolean =>
    candidate.age < shownTurnCount && (!firstLeftOut || isNewest(candidate));
  selection.takeWhatFits(essentials.filter(mayHaveDetail), budget);
  selection.takeWhatFits(details.filter(mayHaveDetail), budget);

  // The sum of the pieces' sizes is only an estimate. If the text is too large, the pieces taken last are
  // dropped.
  let text = render(turns, selection.pieces);
  for (let excess = measure(text) - budget; excess > 0 && text !== ""; excess = measure(text) - budget) {
    selection.dropLatest(excess);
    text = render(turns, selection.pieces);
  }
  return { text, omitted: turns.length - shownTurnCount };
}

/** The pieces that have been chosen so far, and their size including the labels and headers that they
 *  need. */
class Selection {
  readonly #costs = new Map<Piece, number>();
  /** The days, turns and entries whose header or label is already counted in `size`. */
  readonly #started = new Set<DigestTurn | Entry | string>();
  readonly #takenTexts = new Set<string>();
  size = 0;

  constructor(private readonly measure: Measure) {}

  get pieces(): ReadonlySet<Piece> {
    return new Set(this.#costs.keys());
  }

  /** Takes candidates until one does not fit, and returns that candidate. */
  takeInOrder(candidates: readonly Candidate[], limit: number): Candidate | undefined {
    return candidates.find((candidate) => !this.#take(candidate, limit));
  }

  /** Takes every candidate that fits. A repeated detail, such as a command that ran ten times, is taken only
   *  once. */
  takeWhatFits(candidates: readonly Candidate[], limit: number): void {
    let misses = 0;
    for (const candidate of candidates) {
      const { entry, piece } = candidate;
      const isRepeat =
        entry.label !== "changed" && piece.worth !== "essential" && this.#takenTexts.has(piece.text);
      if (!isRepeat) misses = this.#take(candidate, limit) ? 0 : misses + 1;
      if (misses === MAX_MISSES) return;
    }
  }

  dropLatest(size: number): void {
    let left = size;
    for (const [piece, cost] of [...this.#costs].reverse()) {
      this.#costs.delete(piece);
      left -= cost;
      if (left <= 0) return;
    }
  }

  #take({ turn, entry, piece }: Candidate, limit: number): boolean {
    if (this.#costs.has(piece)) return true;
    const needed = [
      this.#started.has(turn.day) ? "" : `[${turn.day}]\n`,
      this.#started.has(turn) ? "" : `[${turn.id}]\n`,
      this.#started.has(entry) ? piece.separator : `\n${entry.label}: `,
      piece.text,
    ];
    const cost = this.measure(needed.join(""));
    if (this.size + cost > limit) return false;
    this.size += cost;
    this.#costs.set(piece, cost);
    this.#takenTexts.add(piece.text);
    this.#started.add(turn.day).add(turn).add(entry);
    return true;
  }
}

function render(turns: readonly DigestTurn[], chosen: ReadonlySet<Piece>): string {
  const lines: string[] = [];
  let day: string | undefined;
  for (const turn of turns) {
    const written = turn.entries.flatMap((entry) => entryText(entry, chosen) ?? []);
    if (written.length === 0) continue;
    if (turn.day !== day) lines.push(`[${turn.day}]`);
    day = turn.day;
    lines.push(`[${turn.id}]`, written.join("\n"));
  }
  return lines.join("\n");
}

/** Formats the chosen pieces of an entry, with an ellipsis where pieces are left out. */
function entryText({ label, pieces }: Entry, chosen: ReadonlySet<Piece>): string | undefined {
  if (sum(pieces, (piece) => Number(chosen.has(piece))) === 0) return undefined;
  let text = "";
  let afterGap = false;
  for (const piece of pieces) {
    const isChosen = chosen.has(piece);
    if (isChosen) text += (text && piece.separator) + piece.text;
    else if (text && !afterGap) text += ` ${GAP}`;
    afterGap = !isChosen;
  }
  return `${label}: ${text}`;
}
