import type { Expression, Kysely, SqlBool } from "kysely";
import type { IdRange } from "./partitions.js";
import type { Tables } from "./tables.js";

// These interfaces hide the differences between SQLite and PostgreSQL from the rest of the store. A passage
// is a short span of stored text, and a term is a normalized word under which a passage is indexed.

export interface IndexEntry {
  /** The passage's id. */
  id: number;
  /** The passage's terms, separated by spaces. There is at least one term, and terms may repeat. */
  terms: string;
}

/** Alternative terms: a passage matches if it contains any of them. A term that ends in `*` is a prefix. */
export type TermGroup = readonly string[];

/** The passages that an earlier lookup found, described in two ways: by the terms that were looked up, and by
 *  the ids that were returned. Each index uses the description that is faster for its engine. */
export interface KnownPassages {
  terms: TermGroup;
  ids: readonly (readonly number[])[];
}

export interface PostingsRequest {
  groups: readonly TermGroup[];
  /** Limits the lookup to these passages. */
  among?: KnownPassages | undefined;
  range: IdRange;
  /** Limits the lookup to these partitions within `range`. `partitions.ts` explains partitions. */
  partitions?: readonly number[] | undefined;
  /** A condition on the `passages` table. */
  filter?: Expression<SqlBool> | undefined;
  /** The maximum number of ids to return for each group. */
  limit: number;
  /** Whether the highest ids are kept when there are more than `limit`. By default the lowest ids are kept,
   *  which is faster. */
  newest?: boolean | undefined;
}

/** An inverted index, which maps each term to the passages that contain it. Ranking is done in `search/`. */
export interface TextIndex {
  create(db: Kysely<Tables>): Promise<void>;
  add(db: Kysely<Tables>, entries: readonly IndexEntry[]): Promise<void>;
  /** Returns the ids of the matching passages for each group of terms, in ascending order. */
  postings(db: Kysely<Tables>, request: PostingsRequest): Promise<number[][]>;
  remove(db: Kysely<Tables>, ids: readonly number[]): Promise<void>;
  /** Deletes any traces that removed entries have left in the index's storage. */
  purge(db: Kysely<Tables>): Promise<void>;
  /** Returns the number of indexed passages. */
  size(db: Kysely<Tables>): Promise<number>;
}

export interface BackendInfo {
  location: string;
  driver: string;
  bytes: number;
}

/** The operations that differ between database engines. */
export interface Backend {
  readonly db: Kysely<Tables>;
  readonly engine: "sqlite" | "postgres";
  readonly textIndex: TextIndex;
  /** Runs `work` in a transaction as the only writer of a space, and resolves once the changes are durable.
   *  Data that belongs to no space is written under the local space's lock. */
  write<Result>(work: (db: Kysely<Tables>) => Promise<Result>, space?: string): Promise<Result>;
  /** Runs `work` in a read-only transaction, which does not see later writes. */
  snapshot<Result>(work: (db: Kysely<Tables>) => Promise<Result>): Promise<Result>;
  /** Runs the engine's own integrity check, and returns a description of each problem. */
  checkIntegrity(): Promise<string[]>;
  /** Removes the remains of deleted rows from the engine's files. */
  purge(): Promise<void>;
  /** Advances the engine's key sequences past the keys of rows that were copied from another archive. */
  advanceKeySequences(db: Kysely<Tables>): Promise<void>;
  backup(path: string): Promise<void>;
  describe(): Promise<BackendInfo>;
  close(): Promise<void>;
}
