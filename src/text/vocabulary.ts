/** The size of the hash table: a power of two that is more than twice the number of tokens. */
const SLOTS = 2 ** 19;

/** Returns the first slot to try for some bytes, from their FNV-1a hash. */
function slotOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let index = start; index < end; index += 1)
    hash = Math.imul(hash ^ (bytes[index] as number), 0x01000193);
  return (hash ^ (hash >>> 19)) & (SLOTS - 1);
}

/** Builds the file that `Vocabulary` reads. `ranks` is in js-tiktoken's format: two fields, followed by the
 *  tokens in base64 in order of rank. The file holds the number of tokens, the hash table, each token's
 *  offset, the tokens' bytes and the pattern. */
export function packVocabulary(pattern: string, ranks: string): Buffer {
  const tokens = ranks.trim().split(" ").slice(2);
  const slots = new Uint32Array(SLOTS);
  const starts = new Uint32Array(tokens.length + 1);
  const bytes = Buffer.alloc(ranks.length);
  let start = 0;
  for (const [rank, token] of tokens.entries()) {
    const end = start + bytes.write(token, start, "base64");
    let slot = slotOf(bytes, start, end);
    while (slots[slot]) slot = (slot + 1) % SLOTS;
    slots[slot] = rank + 1;
    starts[rank + 1] = end;
    start = end;
  }
  const tables = [Uint32Array.of(tokens.length), slots, starts].map(({ buffer }) => Buffer.from(buffer));
  return Buffer.concat([...tables, bytes.subarray(0, start), Buffer.from(pattern)]);
}

/** Looks up tokens by their bytes, in a hash table that is made at build time. The table takes 4 MB, a fifth
 *  of what a Map of strings would take. The table is usable as soon as it is read, and a lookup creates no
 *  string. */
export class Vocabulary {
  readonly size: number;
  /** The source of the regular expression that splits text into the pieces that are encoded separately. */
  readonly pattern: string;
  /** The hash table. Each slot holds a token's rank plus one, or 0 if it is empty. */
  readonly #slots: Uint32Array;
  /** The bytes of all tokens, one after another. */
  readonly #bytes: Buffer;
  /** The offset of each token in `#bytes`, by rank. */
  readonly #starts: Uint32Array;

  constructor(file: Buffer) {
    const numbers = new Uint32Array(file.buffer, file.byteOffset, file.length >> 2);
    this.size = numbers[0] as number;
    this.#slots = numbers.subarray(1, 1 + SLOTS);
    this.#starts = numbers.subarray(1 + SLOTS, 2 + SLOTS + this.size);
    this.#bytes = file.subarray(4 * (2 + SLOTS + this.size));
    this.pattern = this.#bytes.toString("utf8", this.#starts[this.size]);
  }

  /** Returns the rank of the token with these bytes, or `size` if there is no such token. */
  rank(bytes: Uint8Array, start: number, end: number): number {
    for (let slot = slotOf(bytes, start, end); this.#slots[slot]; slot = (slot + 1) % SLOTS) {
      const rank = (this.#slots[slot] as number) - 1;
      let storedIndex = this.#starts[rank] as number;
      let givenIndex = start;
      if ((this.#starts[rank + 1] as number) - storedIndex !== end - start) continue;
      while (givenIndex < end && this.#bytes[storedIndex++] === bytes[givenIndex]) givenIndex += 1;
      if (givenIndex === end) return rank;
    }
    return this.size;
  }
}
