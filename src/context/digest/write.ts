import { sum } from "../../core/lists.js";
import type { Entry, Piece } from "./entries.js";

// Chooses the pieces of some turns that fit a budget, and writes them down:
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

/** The size of a text, in the unit of the budget. */
export type Measure = (text: string) => number;

export interface Written {
  text: string;
  /** How many of the oldest turns there was no room for. */
  omitted: number;
}

/** Where not every request fits, this much of the budget is still kept for what came of the newest turn. */
const NEWEST_SHARE = 0.25;
/** A turn's details weigh its age in turns, plus one, to the power of this. */
const AGEING = -0.4;
/** The budget counts as spent once this many pieces in a row have not fitted. */
const MISSES = 25;
const GAP = "…";

interface Candidate {
  turn: DigestTurn;
  entry: Entry;
  piece: Piece;
  age: number;
}

/** The least that a turn takes: its header, and the opening of its request. */
export function leastSize({ id, entries }: DigestTurn, measure: Measure): number {
  const openings = entries.flatMap(({ label, pieces: [first] }) =>
    first?.worth === "request" ? `${label}: ${first.text}\n` : [],
  );
  return measure(`[${id}]\n${openings.join("")}`);
}

/** `turns` are in the order of the conversation. Old turns lose all their detail before one loses its request. */
export function writeDigest(turns: readonly DigestTurn[], budget: number, measure: Measure): Written {
  const candidates = turns
    .toReversed()
    .flatMap((turn, age) =>
      turn.entries.flatMap((entry) => entry.pieces.map((piece): Candidate => ({ turn, entry, piece, age }))),
    );
  const requests = candidates.filter(({ piece }) => piece.worth === "request");
  const essentials = candidates.filter(({ piece }) => piece.worth === "essential");
  const weightOf = ({ piece, age }: Candidate): number => (Number(piece.worth) || 0) * (age + 1) ** AGEING;
  const details = candidates.filter((it) => weightOf(it) > 0).sort((a, b) => weightOf(b) - weightOf(a));

  const choice = new Choice(measure);
  const isNewest = ({ age }: Candidate): boolean => age === 0;
  choice.takeInOrder(requests.filter(isNewest), budget);
  choice.takeWhatFits(essentials.filter(isNewest), Math.min(budget, choice.size + NEWEST_SHARE * budget));
  const firstLeftOut = choice.takeInOrder(requests, budget);
  const shown = firstLeftOut ? firstLeftOut.age : turns.length;
  const mayHaveDetail = (it: Candidate): boolean => it.age < shown && (!firstLeftOut || isNewest(it));
  choice.takeWhatFits(essentials.filter(mayHaveDetail), budget);
  choice.takeWhatFits(details.filter(mayHaveDetail), budget);

  // The sizes of the pieces only come close to that of the text. The last that were taken make up for it.
  let text = render(turns, choice.pieces);
  for (let over = measure(text) - budget; over > 0 && text !== ""; over = measure(text) - budget) {
    choice.giveBack(over);
    text = render(turns, choice.pieces);
  }
  return { text, omitted: turns.length - shown };
}

/** The pieces that are taken so far, and what they cost with the labels and headers that they need. */
class Choice {
  readonly #costs = new Map<Piece, number>();
  readonly #started = new Set<DigestTurn | Entry | string>();
  readonly #said = new Set<string>();
  size = 0;

  constructor(private readonly measure: Measure) {}

  get pieces(): ReadonlySet<Piece> {
    return new Set(this.#costs.keys());
  }

  /** Stops at the first candidate that does not fit, and returns it. */
  takeInOrder(candidates: readonly Candidate[], limit: number): Candidate | undefined {
    return candidates.find((candidate) => !this.#take(candidate, limit));
  }

  /** A detail that was said already, as a command that ran ten times, is not said again. */
  takeWhatFits(candidates: readonly Candidate[], limit: number): void {
    let misses = 0;
    for (const candidate of candidates) {
      const { entry, piece } = candidate;
      const isRepeat = entry.label !== "changed" && piece.worth !== "essential" && this.#said.has(piece.text);
      if (!isRepeat) misses = this.#take(candidate, limit) ? 0 : misses + 1;
      if (misses === MISSES) return;
    }
  }

  giveBack(size: number): void {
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
    this.#said.add(piece.text);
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

/** An ellipsis stands where pieces are left out. */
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
