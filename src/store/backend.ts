import type { Expression, Kysely, SqlBool } from "kysely";
import type { IdRange } from "./partitions.js";
import type { Tables } from "./tables.js";

export interface IndexEntry {
  id: number;
  /** Separated by spaces. There is at least one, and there may be repeats. */
  terms: string;
}

/** A passage matches if it holds any of the terms. A term that ends in `*` stands for all that start so. */
export type TermGroup = readonly string[];

/** Passages that were looked up before, by their terms and by the ids that were read for those terms. An index
 *  goes by whichever is faster for it. */
export interface KnownPassages {
  terms: TermGroup;
  ids: readonly (readonly number[])[];
}

export interface PostingsRequest {
  groups: readonly TermGroup[];
  /** Only these passages. */
  among?: KnownPassages | undefined;
  range: IdRange;
  /** Only these partitions of the range. */
  partitions?: readonly number[] | undefined;
  /** A condition on the `passages` table. */
  filter?: Expression<SqlBool> | undefined;
  limit: number;
  /** Whether the limit keeps the highest ids. By default it keeps the lowest, which is faster. */
  newest?: boolean | undefined;
}

/** Maps terms to the passages that hold them. It does not rank: that is done above the store. */
export interface TextIndex {
  create(db: Kysely<Tables>): Promise<void>;
  add(db: Kysely<Tables>, entries: readonly IndexEntry[]): Promise<void>;
  /** For each group, the passage ids that match, in ascending order. */
  postings(db: Kysely<Tables>, request: PostingsRequest): Promise<number[][]>;
  remove(db: Kysely<Tables>, ids: readonly number[]): Promise<void>;
  /** Drops every trace of the removed entries' terms. */
  purge(db: Kysely<Tables>): Promise<void>;
  size(db: Kysely<Tables>): Promise<number>;
}

export interface BackendInfo {
  location: string;
  driver: string;
  bytes: number;
}

/** All that depends on the database engine. */
export interface Backend {
  readonly db: Kysely<Tables>;
  readonly engine: "sqlite" | "postgres";
  readonly textIndex: TextIndex;
  /** Runs `work` as the only writer of a space, and resolves once its changes are durable. What belongs to
   *  no space is written as the local one. */
  write<Result>(work: (db: Kysely<Tables>) => Promise<Result>, space?: string): Promise<Result>;
  /** Runs `work` on one unchanging view of the archive. */
  snapshot<Result>(work: (db: Kysely<Tables>) => Promise<Result>): Promise<Result>;
  /** The damage that the engine finds in its own files. */
  checkIntegrity(): Promise<string[]>;
  /** Leaves nothing of deleted rows in the engine's own files. */
  purge(): Promise<void>;
  /** Makes generated keys go on after those of rows that were copied in. */
  adoptKeys(db: Kysely<Tables>): Promise<void>;
  backup(path: string): Promise<void>;
  describe(): Promise<BackendInfo>;
  close(): Promise<void>;
}
