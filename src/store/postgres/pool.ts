import {
  HandleEmptyInListsPlugin,
  Kysely,
  PostgresDialect,
  type PostgresPool,
  replaceWithNoncontingentExpression,
} from "kysely";
import pg from "pg";
import { CarryoverError, messageOf, PermanentError, systemCode, TransientError } from "../../core/errors.js";
import { escapeText, unescapeText } from "../escape.js";
import type { Tables } from "../tables.js";

const { builtins } = pg.types;
/** No number in the archive is beyond a safe integer. */
const PARSERS: Record<number, (text: string) => unknown> = {
  [builtins.INT8]: Number,
  [builtins.NUMERIC]: Number,
  [builtins.TEXT]: unescapeText,
};
const [CONNECTIONS, CONNECT_MILLISECONDS] = [10, 10_000];

export function connectPool(url: string): Kysely<Tables> {
  const types = {
    getTypeParser: (type: number) => PARSERS[type] ?? pg.types.getTypeParser(type),
  } as pg.CustomTypesConfig;
  const pool = new pg.Pool({
    connectionString: url,
    types,
    max: CONNECTIONS,
    connectionTimeoutMillis: CONNECT_MILLISECONDS,
    keepAlive: true,
    allowExitOnIdle: true,
    application_name: "carryover",
    // A bitmap scan reads all the rows of a common term, where an index scan stops at the limit.
    options: "-c jit=off -c enable_bitmapscan=off",
  });
  // A connection that breaks fails its next query, and the pool then makes another.
  const broken = (): void => {};
  pool.on("error", broken).on("connect", (client) => client.on("error", broken));
  const explaining = (error: unknown): never => {
    throw explainFailure(error);
  };
  const connections = new WeakMap<pg.PoolClient, object>();
  const adapted = {
    async connect() {
      const client = await pool.connect().catch(explaining);
      const query = (text: string, values: readonly unknown[]) =>
        client
          .query(
            text,
            values.map((value) => (typeof value === "string" ? escapeText(value) : value)),
          )
          .catch(explaining);
      if (!connections.has(client)) connections.set(client, { query, release: () => client.release() });
      return connections.get(client);
    },
    end: () => pool.end(),
  };
  const plugins = [new HandleEmptyInListsPlugin({ strategy: replaceWithNoncontingentExpression })];
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool: adapted as PostgresPool }), plugins });
}

/** By PostgreSQL's error codes. These reach callers over the network, and so name no address. */
function explainFailure(error: unknown): unknown {
  const [code = "", options] = [
    error instanceof pg.DatabaseError ? systemCode(error) : undefined,
    { cause: error },
  ];
  if (error instanceof CarryoverError) return error;
  if (/^(?:40|55P03)/.test(code))
    return new TransientError(
      "archive_busy",
      "Another write held this one up. Nothing was written; try again.",
      options,
    );
  if (code === "53100")
    return new TransientError(
      "disk_full",
      "The database's disk is full. Nothing was written; free some space and try again.",
      options,
    );
  if (/^(?:$|08|53|57|58|25P03|25006)/.test(code)) {
    const cause = code ? messageOf(error) : (systemCode(error) ?? "the connection was lost");
    return new TransientError(
      "database_unavailable",
      `The database is not available (${cause}). Try again; with its turn_id, a turn is never stored twice.`,
      options,
    );
  }
  if (/^(?:28|3D|3F|42501|42P07)/.test(code))
    return new PermanentError(
      "invalid_config",
      `PostgreSQL refused: ${messageOf(error)}. store.url must name a database that is Carryover's alone, and a user who may create tables in it.`,
      options,
    );
  return error;
}
