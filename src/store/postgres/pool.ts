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
/** No number in the archive is beyond a safe integer. */
const PARSERS: Record<number, (text: string) => unknown> = {
  [builtins.INT8]: Number,
  [builtins.NUMERIC]: Number,
  [builtins.TEXT]: unescapeText,
};
const CONNECTIONS = 10;
const CONNECT_MILLISECONDS = 10_000;

/** pg falls back on PGOPTIONS, which is set for other programs. A pooler would refuse it, and a search_path
 *  in it would hide the archive. */
class ClientWithoutOptions extends pg.Client {
  declare connectionParameters: { options?: string };

  constructor(config?: pg.ClientConfig) {
    super(config);
    delete this.connectionParameters.options;
  }
}

/** Nothing may outlast a transaction on these connections, since a pooler shares them among its clients:
 *  no start-up option of ours, SET, session lock, named statement, LISTEN or temporary table. */
export function connectPool(url: string): Kysely<Tables> {
  const types = {
    getTypeParser: (type: number) => PARSERS[type] ?? pg.types.getTypeParser(type),
  } as pg.CustomTypesConfig;
  const pool = new pg.Pool({
    Client: /[?&]options=[^&]/.test(url) ? pg.Client : ClientWithoutOptions,
    connectionString: url,
    types,
    max: CONNECTIONS,
    connectionTimeoutMillis: CONNECT_MILLISECONDS,
    keepAlive: true,
    allowExitOnIdle: true,
    // Poolers keep track of this one for each client.
    application_name: "carryover",
  });
  // A connection that breaks fails its next query, and the pool then makes another.
  const broken = (): void => {};
  pool.on("error", broken).on("connect", (client) => client.on("error", broken));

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

/** The part of a client that Kysely uses. */
function adaptClient(client: pg.PoolClient): object {
  return {
    query(text: string, values: readonly unknown[]) {
      const escaped = values.map((value) => (typeof value === "string" ? escapeText(value) : value));
      return queryWithSettings(client, text, escaped).catch((error: unknown) => {
        throw explainFailure(error);
      });
    },
    // Kysely discards a connection whose rollback failed, since that may still be in its transaction.
    release: (discard?: boolean) => client.release(discard),
  };
}
