/** Over twice the number of tokens, and a power of two. */
const SLOTS = 2 ** 19;

/** FNV-1a. */
function slotOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let index = start; index < end; index += 1)
    hash = Math.imul(hash ^ (bytes[index] as number), 0x01000193);
  return (hash ^ (hash >>> 19)) & (SLOTS - 1);
}

/** Makes the file that a `Vocabulary` reads, from js-tiktoken's form: two fields, and then the tokens in
 *  base64, by rank. The file has the number of tokens, the slots, the starts, the tokens and the pattern. */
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

/** Tokens by their bytes, in a hash table that the build makes. It takes 4 MB, a fifth of what a Map of
 *  strings does, is ready as soon as it is read, and makes no string for a lookup. */
export class Vocabulary {
  readonly size: number;
  /** Splits text into the pieces that are encoded one by one. */
  readonly pattern: string;
  /** One more than a token's rank, or 0. */
  readonly #slots: Uint32Array;
  /** All tokens end to end, and where each starts. */
  readonly #bytes: Buffer;
  readonly #starts: Uint32Array;

  constructor(file: Buffer) {
    const numbers = new Uint32Array(file.buffer, file.byteOffset, file.length >> 2);
    this.size = numbers[0] as number;
    this.#slots = numbers.subarray(1, 1 + SLOTS);
    this.#starts = numbers.subarray(1 + SLOTS, 2 + SLOTS + this.size);
    this.#bytes = file.subarray(4 * (2 + SLOTS + this.size));
    this.pattern = this.#bytes.toString("utf8", this.#starts[this.size]);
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
