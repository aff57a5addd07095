import type { Kysely } from "kysely";
import { LOCAL_SPACE } from "../core/types.js";
import type { Backend } from "./backend.js";
import { openSqlite } from "./sqlite/backend.js";
import type { Tables } from "./tables.js";

/**
 * A handle on the archive, limited to one space. A space holds one owner's data, apart from all others'.
 *
 * The functions in this folder take a store as their first argument. They look up ids, which come from
 * callers, only within the store's space. Numeric keys are internal and never come from callers, so a lookup
 * by key needs no such check.
 */
export class Store {
  private constructor(
    readonly backend: Backend,
    readonly space: string,
    readonly db: Kysely<Tables> = backend.db,
  ) {}

  /** Opens the archive at a SQLite file's path or a PostgreSQL URL, and returns a store for the local
   *  space. */
  static async open(location: string): Promise<Store> {
    const isPostgres = /^postgres(?:ql)?:\/\//.test(location);
    const open = isPostgres ? (await import("./postgres/backend.js")).openPostgres : openSqlite;
    return new Store(await open(location), LOCAL_SPACE);
  }

  /** Returns a store for another space, which shares this store's connection or transaction. */
  inSpace(space: string): Store {
    return new Store(this.backend, space, this.db);
  }

  /** Runs `work` in a transaction, so that either all of its changes are committed or none are. `work` must
   *  use only the store that it is given. */
  write<Result>(work: (store: Store) => Promise<Result>): Promise<Result> {
    return this.backend.write((db) => work(new Store(this.backend, this.space, db)), this.space);
  }

  /** Runs `work` in a read-only transaction, so that its reads are consistent while other processes write. */
  snapshot<Result>(work: (store: Store) => Promise<Result>): Promise<Result> {
    return this.backend.snapshot((db) => work(new Store(this.backend, this.space, db)));
  }
}

/** The maximum number of rows or list items in one statement. This keeps a statement under both engines'
 *  parameter limits. */
export const BATCH_SIZE = 500;

const PADDING_MULTIPLE = 16;

/** Pads a list for SQL's `in` by repeating its last item. Lists then have only a few different lengths, so
 *  only a few statements need to be prepared. */
export function padded<Item>(items: readonly Item[]): Item[] {
  const length =
    items.length < 2 ? items.length : Math.ceil(items.length / PADDING_MULTIPLE) * PADDING_MULTIPLE;
  return Array.from({ length }, (_, index) => items[Math.min(index, items.length - 1)] as Item);
}
