import { TopScores } from "../../core/lists.js";
import { Mutex } from "../../core/mutex.js";
import type { Backend } from "../../store/backend.js";
import type { Store } from "../../store/store.js";
import { vectorsAfter } from "../../store/vectors.js";

/** Converts a vector to its stored form: one signed byte for each dimension, scaled so that the largest
 *  magnitude is 127. */
export function quantize(vector: Float32Array): Uint8Array {
  const scale = 127 / (vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1);
  return new Uint8Array(Int8Array.from(vector, (value) => Math.round(value * scale)).buffer);
}

/** Returns the cosine between a query's unit vector and a stored vector. */
export function cosine(query: Float32Array, data: Uint8Array): number {
  let dot = 0;
  let squares = 0;
  for (let index = 0; index < query.length; index += 1) {
    // The two shifts read the byte as a signed number.
    const value = ((data[index] as number) << 24) >> 24;
    dot += (query[index] as number) * value;
    squares += value * value;
  }
  return dot / (Math.sqrt(squares) || 1);
}

const PAGE_VECTORS = 2048;

/** An in-memory index of the signs of all stored vectors, with one bit for each dimension. It takes an eighth
 *  of the vectors' size, and scanning it shows which few vectors are worth reading in full. */
export class SignIndex {
  static readonly #byArchive = new WeakMap<Backend, SignIndex>();
  readonly #loading = new Mutex();
  readonly #blocks: { ids: Float64Array; signs: Uint8Array; count: number }[] = [];
  #lastKey = 0;

  static of({ backend }: Store): SignIndex {
    const index = SignIndex.#byArchive.get(backend) ?? new SignIndex();
    SignIndex.#byArchive.set(backend, index);
    return index;
  }

  /** Returns the ids of approximately the `count` nearest passages among those that pass `isWanted`. */
  async nearest(
    store: Store,
    query: Float32Array,
    count: number,
    isWanted: (id: number) => boolean,
  ): Promise<number[]> {
    const width = Math.ceil(query.length / 8);
    await this.#loading.run(() => this.#loadNewVectors(store, width));
    // This lookup table has an entry for each byte position and each of its 256 values: the sum of the
    // query's dimensions whose bits are set. Each sum is computed from an earlier one: the sum for the same
    // value without its lowest set bit.
    const sums = new Float32Array(width * 256);
    for (let entry = 0; entry < sums.length; entry += 1) {
      const lowest = entry & 255 & -entry;
      if (lowest)
        sums[entry] = (sums[entry - lowest] as number) + (query[(entry >> 8) * 8 + Math.log2(lowest)] ?? 0);
    }
    const best = new TopScores(count);
    for (const { ids, signs, count: filled } of this.#blocks) {
      for (let row = 0; row < filled; row += 1) {
        if (!isWanted(ids[row] as number)) continue;
        let score = 0;
        for (let byte = 0; byte < width; byte += 1)
          score += sums[(byte << 8) | (signs[row * width + byte] as number)] as number;
        best.offer(ids[row] as number, score);
      }
    }
    return best.ids;
  }

  async #loadNewVectors(store: Store, width: number): Promise<void> {
    for (let isPageFull = true; isPageFull; ) {
      const page = await vectorsAfter(store, this.#lastKey, PAGE_VECTORS);
      for (const { key, passage_id, data } of page) {
        let block = this.#blocks.at(-1);
        if (!block || block.count === PAGE_VECTORS) {
          block = {
            ids: new Float64Array(PAGE_VECTORS),
            signs: new Uint8Array(PAGE_VECTORS * width),
            count: 0,
          };
          this.#blocks.push(block);
        }
        const signs = block.signs.subarray(block.count * width, (block.count + 1) * width);
        for (let index = 0; index < data.length; index += 1) {
          if ((data[index] as number) < 128)
            signs[index >> 3] = (signs[index >> 3] as number) | (1 << (index & 7));
        }
        block.ids[block.count++] = passage_id;
        this.#lastKey = key;
      }
      isPageFull = page.length === PAGE_VECTORS;
    }
  }
}
