/** Over twice the number of tokens, and a power of two. */
const SLOTS = 2 ** 19;

/** FNV-1a. */
function slotOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let index = start; index < end; index += 1)
    hash = Math.imul(hash ^ (bytes[index] as number), 0x01000193);
  return (hash ^ (hash >>> 19)) & (SLOTS - 1);
}

/** Tokens by their bytes, in typed arrays. That takes 5 MB, a fifth of what a Map of strings does, and a
 *  lookup makes no string. */
export class Vocabulary {
  readonly size: number;
  /** All tokens end to end, and where each starts. */
  readonly #bytes: Buffer;
  readonly #starts: Uint32Array;
  /** One more than a token's rank, or 0. */
  readonly #slots = new Uint32Array(SLOTS);

  /** From js-tiktoken's form: two fields, and then the tokens in base64, by rank. */
  constructor(ranks: string) {
    const tokens = ranks.trim().split(" ").slice(2);
    this.size = tokens.length;
    this.#bytes = Buffer.alloc(ranks.length);
    this.#starts = new Uint32Array(this.size + 1);
    for (let [rank, start] = [0, 0]; rank < this.size; rank += 1) {
      const end = start + this.#bytes.write(tokens[rank] as string, start, "base64");
      let slot = slotOf(this.#bytes, start, end);
      while (this.#slots[slot]) slot = (slot + 1) % SLOTS;
      this.#slots[slot] = rank + 1;
      this.#starts[rank + 1] = end;
      start = end;
    }
  }

  /** `size` for bytes that are no token. */
  rank(bytes: Uint8Array, start: number, end: number): number {
    for (let slot = slotOf(bytes, start, end); this.#slots[slot]; slot = (slot + 1) % SLOTS) {
      const rank = (this.#slots[slot] as number) - 1;
      let [own, given] = [this.#starts[rank] as number, start];
      if ((this.#starts[rank + 1] as number) - own !== end - start) continue;
      while (given < end && this.#bytes[own++] === bytes[given]) given += 1;
      if (given === end) return rank;
    }
    return this.size;
  }
}
