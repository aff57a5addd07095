import { cacheWhileUsed } from "../core/idle.js";
import { withoutTerminalCodes } from "./terminal-codes.js";
import { findWordTerms, words } from "./terms.js";

// The index needs each distinct term of a text, and the total number of terms. Finding them would take most
// of an import's time. So the terms of each run of word characters are cached in typed arrays and looked up
// by hash, which avoids creating a string for a run that was seen before.

export interface DistinctTerms {
  terms: string[];
  /** The number of terms, including repeats. */
  count: number;
}

/** The size of the hash table, which must be a power of two. The cache is reset when half of it is full. */
const SLOTS = 2 ** 18;
const MAX_TERM_LIST_ENTRIES = 2 ** 20;
/** A slot holds two 32-bit hashes of its run, and the start and the end of the run's list of terms. */
const SLOT_SIZE = 4;
const DASH = 0x2d;
const ARROW = 0x2192;
const IN_WORD = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w.'+#-]/.test(String.fromCharCode(code))),
);

/** Returns whether a character may be part of a word. Every non-ASCII character may be, except the arrow that
 *  agents put after each line number when they list a file. */
function isInWord(code: number): boolean {
  return code < 128 ? IN_WORD[code] === 1 : code !== ARROW;
}

class RunCache {
  readonly #slots = new Int32Array(SLOT_SIZE * SLOTS);
  /** The term numbers of all runs, one run after another. Index 0 is unused, so that 0 marks an empty
   *  slot. */
  readonly #termLists: number[] = [0];
  readonly #numbers = new Map<string, number>();
  readonly #terms: string[] = [];
  /** For each term, the number of the last text in which the term was found. */
  readonly #seenIn: number[] = [];
  #runCount = 0;
  #textCount = 0;

  get isFull(): boolean {
    return this.#runCount > SLOTS / 2 || this.#termLists.length > MAX_TERM_LIST_ENTRIES;
  }

  read(text: string): DistinctTerms {
    this.#textCount += 1;
    const terms: string[] = [];
    let count = 0;
    for (let index = 0; index < text.length; index += 1) {
      const code = text.charCodeAt(index);
      // A dash starts a word, such as "--force", only after white space.
      if (!isInWord(code) || (code === DASH && index > 0 && !/\s/.test(text[index - 1] as string))) continue;
      const start = index;
      while (index < text.length && isInWord(text.charCodeAt(index))) index += 1;
      const slot = this.#slotOf(text, start, index);
      const end = this.#slots[slot + 3] as number;
      for (let place = this.#slots[slot + 2] as number; place < end; place += 1) {
        const termNumber = this.#termLists[place] as number;
        count += 1;
        if (this.#seenIn[termNumber] !== this.#textCount) terms.push(this.#terms[termNumber] as string);
        this.#seenIn[termNumber] = this.#textCount;
      }
    }
    return { terms, count };
  }

  /** Returns the slot of a run, and first fills the slot if the run is new. */
  #slotOf(text: string, start: number, end: number): number {
    let hashA = 0x811c9dc5 | 0;
    let hashB = 0;
    for (let index = start; index < end; index += 1) {
      const code = text.charCodeAt(index);
      hashA = Math.imul(hashA ^ code, 0x01000193);
      hashB = Math.imul(hashB ^ (hashB >>> 15) ^ code, 0x5bd1e995);
    }
    const slots = this.#slots;
    let slot = SLOT_SIZE * ((hashA ^ (hashA >>> 18)) & (SLOTS - 1));
    for (; slots[slot + 2] !== 0; slot = (slot + SLOT_SIZE) % slots.length) {
      if (slots[slot] === hashA && slots[slot + 1] === hashB) return slot;
    }
    slots[slot] = hashA;
    slots[slot + 1] = hashB;
    slots[slot + 2] = this.#termLists.length;
    for (const word of words(text.slice(start, end))) {
      for (const term of findWordTerms(word)) this.#termLists.push(this.#numberOf(term));
    }
    slots[slot + 3] = this.#termLists.length;
    this.#runCount += 1;
    return slot;
  }

  #numberOf(term: string): number {
    const existingNumber = this.#numbers.get(term);
    if (existingNumber !== undefined) return existingNumber;
    this.#numbers.set(term, this.#terms.length);
    this.#seenIn.push(0);
    return this.#terms.push(term) - 1;
  }
}

const getCache = cacheWhileUsed(() => ({ runs: new RunCache() }));

/** Returns the same terms as `terms`, each once, in order of first appearance. It is meant for texts of about
 *  a paragraph. */
export function distinctTerms(text: string): DistinctTerms {
  const cache = getCache();
  if (cache.runs.isFull) cache.runs = new RunCache();
  return cache.runs.read(withoutTerminalCodes(text));
}
