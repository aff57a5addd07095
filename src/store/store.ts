import type { Kysely } from "kysely";
import { LOCAL_SPACE } from "../core/types.js";
import type { Backend } from "./backend.js";
import { openSqlite } from "./sqlite/backend.js";
import type { Tables } from "./tables.js";

/** The archive as one space sees it. The functions of this folder take a store first, and look up what
 *  a caller names only within its space; keys, which no caller can name, need no such check. */
export class Store {
  private constructor(
    readonly backend: Backend,
    readonly space: string,
    readonly db: Kysely<Tables> = backend.db,
  ) {}

  /** By a file's path, or a PostgreSQL URL. */
  static async open(location: string): Promise<Store> {
    const postgres = /^postgres(?:ql)?:\/\//.test(location);
    return new Store(
      await (postgres
        ? (await import("./postgres/backend.js")).openPostgres(location)
        : openSqlite(location)),
      LOCAL_SPACE,
    );
  }

  inSpace(space: string): Store {
    return new Store(this.backend, space, this.db);
  }

  /** All of `work` is committed, or none. It must use the store that it is given, and no other. */
  write<Result>(work: (store: Store) => Promise<Result>): Promise<Result> {
    return this.backend.write((db) => work(new Store(this.backend, this.space, db)), this.space);
  }

  /** For reads that must agree with one another while other processes write. */
  snapshot<Result>(work: (store: Store) => Promise<Result>): Promise<Result> {
    return this.backend.snapshot((db) => work(new Store(this.backend, this.space, db)));
  }
}

/** Rows or list items in one statement, which keeps it under every engine's limit on parameters. */
export const BATCH_SIZE = 500;

/** A list for `in`, its last item repeated up to a round length, so that few statements serve all lists. */
export function padded<Item>(items: readonly Item[]): Item[] {
  const length = items.length < 2 ? items.length : Math.ceil(items.length / 16) * 16;
  return Array.from({ length }, (_, index) => items[Math.min(index, items.length - 1)] as Item);
}
