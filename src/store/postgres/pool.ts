import {
  HandleEmptyInListsPlugin,
  Kysely,
  PostgresDialect,
  type PostgresPool,
  replaceWithNoncontingentExpression,
} from "kysely";
import pg from "pg";
import { escapeText, unescapeText } from "../escape.js";
import type { Tables } from "../tables.js";
import { explainConnectFailure, explainFailure } from "./failures.js";
import { queryWithSettings } from "./planner-settings.js";

const { builtins } = pg.types;
/** Large numeric types are parsed as plain numbers, since every number in the archive is a safe integer. */
const PARSERS: Record<number, (text: string) => unknown> = {
  [builtins.INT8]: Number,
  [builtins.NUMERIC]: Number,
  [builtins.TEXT]: unescapeText,
};
const MAX_CONNECTIONS = 10;
const CONNECT_TIMEOUT_MS = 10_000;

/** A client that ignores the PGOPTIONS environment variable, which pg reads by default. That variable is
 *  meant for other programs: a connection pooler would refuse the options in it, and a search_path among
 *  those options would hide the archive. */
class ClientWithoutOptions extends pg.Client {
  declare connectionParameters: { options?: string };

  constructor(config?: pg.ClientConfig) {
    super(config);
    delete this.connectionParameters.options;
  }
}

/** Creates the pool of connections. A pooler may share these connections among its clients, so no state may
 *  outlast a transaction. Carryover must therefore not use start-up options, SET, session locks, named
 *  statements, LISTEN or temporary tables. */
export function connectPool(url: string): Kysely<Tables> {
  const types = {
    getTypeParser: (type: number) => PARSERS[type] ?? pg.types.getTypeParser(type),
  } as pg.CustomTypesConfig;
  const pool = new pg.Pool({
    // Options that the URL itself gives are kept.
    Client: /[?&]options=[^&]/.test(url) ? pg.Client : ClientWithoutOptions,
    connectionString: url,
    types,
    max: MAX_CONNECTIONS,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    allowExitOnIdle: true,
    // This start-up option is safe, because poolers track it separately for each client.
    application_name: "carryover",
  });
  // Connection errors can be ignored here: a broken connection fails its next query, and the pool replaces
  // it.
  const ignoreError = (): void => {};
  pool.on("error", ignoreError).on("connect", (client) => client.on("error", ignoreError));

  const connections = new WeakMap<pg.PoolClient, object>();
  const adapted = {
    async connect() {
      const client = await pool.connect().catch((error: unknown) => {
        throw explainConnectFailure(error);
      });
      if (!connections.has(client)) connections.set(client, adaptClient(client));
      return connections.get(client);
    },
    end: () => pool.end(),
  };
  const plugins = [new HandleEmptyInListsPlugin({ strategy: replaceWithNoncontingentExpression })];
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool: adapted as PostgresPool }), plugins });
}

/** Wraps a client in the two methods that Kysely uses, adding text escaping, planner settings and error
 *  messages. */
function adaptClient(client: pg.PoolClient): object {
  return {
    query(text: string, values: readonly unknown[]) {
      const escaped = values.map((value) => (typeof value === "string" ? escapeText(value) : value));
      return queryWithSettings(client, text, escaped).catch((error: unknown) => {
        throw explainFailure(error);
      });
    },
    // Kysely discards a connection whose rollback failed, since the connection may still be in a transaction.
    release: (discard?: boolean) => client.release(discard),
  };
}
