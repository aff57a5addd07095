import { whileUsed } from "../core/idle.js";
import { withoutTerminalCodes } from "./terminal-codes.js";
import { findWordTerms, words } from "./terms.js";

// What the index needs of a text: each of its terms once, and how many it has in all. Most of an import's time
// would go into finding them. So the terms of each run of word characters are remembered in typed arrays and
// looked up by hash, which makes no string of a run that has been seen before.

export interface DistinctTerms {
  terms: string[];
  /** With repeats. */
  count: number;
}

/** A power of two. The table starts afresh when half of its slots are taken. */
const SLOTS = 2 ** 18;
const MAX_LISTED = 2 ** 20;
/** A slot has two hashes of its run, which together have 64 bits, and where the run's terms start and end. */
const SLOT_SIZE = 4;
const DASH = 0x2d;
const ARROW = 0x2192;
const IN_WORD = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w.'+#-]/.test(String.fromCharCode(code))),
);

/** Any other character than ASCII may be a letter, but for the arrow that follows each line number of a listed file. */
function isInWord(code: number): boolean {
  return code < 128 ? IN_WORD[code] === 1 : code !== ARROW;
}

class KnownRuns {
  readonly #slots = new Int32Array(SLOT_SIZE * SLOTS);
  /** The numbers of each run's terms, one run after another. Place 0 is not used, so that it marks an empty slot. */
  readonly #listed: number[] = [0];
  readonly #numbers = new Map<string, number>();
  readonly #terms: string[] = [];
  /** For each term, the number of the last text that it was found in. */
  readonly #seenIn: number[] = [];
  #runs = 0;
  #texts = 0;

  get isFull(): boolean {
    return this.#runs > SLOTS / 2 || this.#listed.length > MAX_LISTED;
  }

  read(text: string): DistinctTerms {
    this.#texts += 1;
    const terms: string[] = [];
    let count = 0;
    for (let index = 0; index < text.length; index += 1) {
      const code = text.charCodeAt(index);
      // A dash starts a flag only after a space.
      if (!isInWord(code) || (code === DASH && index > 0 && !/\s/.test(text[index - 1] as string))) continue;
      const start = index;
      while (index < text.length && isInWord(text.charCodeAt(index))) index += 1;
      const slot = this.#slotOf(text, start, index);
      const end = this.#slots[slot + 3] as number;
      for (let place = this.#slots[slot + 2] as number; place < end; place += 1) {
        const number = this.#listed[place] as number;
        count += 1;
        if (this.#seenIn[number] !== this.#texts) terms.push(this.#terms[number] as string);
        this.#seenIn[number] = this.#texts;
      }
    }
    return { terms, count };
  }

  #slotOf(text: string, start: number, end: number): number {
    let first = 0x811c9dc5 | 0;
    let second = 0;
    for (let index = start; index < end; index += 1) {
      const code = text.charCodeAt(index);
      first = Math.imul(first ^ code, 0x01000193);
      second = Math.imul(second ^ (second >>> 15) ^ code, 0x5bd1e995);
    }
    const slots = this.#slots;
    let slot = SLOT_SIZE * ((first ^ (first >>> 18)) & (SLOTS - 1));
    for (; slots[slot + 2] !== 0; slot = (slot + SLOT_SIZE) % slots.length) {
      if (slots[slot] === first && slots[slot + 1] === second) return slot;
    }
    slots[slot] = first;
    slots[slot + 1] = second;
    slots[slot + 2] = this.#listed.length;
    for (const word of words(text.slice(start, end))) {
      for (const term of findWordTerms(word)) this.#listed.push(this.#numberOf(term));
    }
    slots[slot + 3] = this.#listed.length;
    this.#runs += 1;
    return slot;
  }

  #numberOf(term: string): number {
    const known = this.#numbers.get(term);
    if (known !== undefined) return known;
    this.#numbers.set(term, this.#terms.length);
    this.#seenIn.push(0);
    return this.#terms.push(term) - 1;
  }
}

const table = whileUsed(() => ({ runs: new KnownRuns() }));

/** The same terms as `terms` finds, in the order in which each first comes. It is for texts of a passage's size. */
export function distinctTerms(text: string): DistinctTerms {
  const held = table();
  if (held.runs.isFull) held.runs = new KnownRuns();
  return held.runs.read(withoutTerminalCodes(text));
}
