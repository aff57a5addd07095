import pg from "pg";

// A connection pooler in transaction mode gives each transaction whichever server connection is free, so a
// setting must not outlast its transaction. The planner settings are therefore sent again for each
// transaction. They travel with the transaction's first statement, so they cost no extra round trip.

/** The planner features that are turned off. JIT compilation takes longer than running these queries. A
 *  bitmap scan reads all the rows of a common term, whereas an index scan stops at the limit. */
const DISABLED_SETTINGS = ["jit", "enable_bitmapscan"];

const SET_LOCAL = DISABLED_SETTINGS.map((name) => `set local ${name} = off`).join("; ");

const SET_CONFIG_CALLS = DISABLED_SETTINGS.map((name) => `set_config('${name}', 'off', true)`);

/** Applies the settings outside a transaction block, where SET LOCAL would log a warning. Each comparison is
 *  false, so PostgreSQL evaluates every `set_config` call and returns no row. */
const SET_CONFIG = `select where ${SET_CONFIG_CALLS.map((call) => `${call} is null`).join(" or ")}`;

const BEGINS_TRANSACTION = /^(?:begin|start transaction)\b/;

/** Runs a statement under Carryover's planner settings, and leaves none of them on the connection. */
export async function queryWithSettings(
  client: pg.ClientBase,
  text: string,
  values: unknown[],
): Promise<pg.QueryResult> {
  // The status "I" means idle. A connection that is in a transaction has the settings already.
  if (client.getTransactionStatus() !== "I") return client.query(text, values);
  const results = BEGINS_TRANSACTION.test(text)
    ? await client.query(`${text}; ${SET_LOCAL}`)
    : await queryAfterSetConfig(client, text, values);
  // For several statements, pg returns a list of results, although its types declare a single result.
  return (results as pg.QueryResult[]).at(-1) as pg.QueryResult;
}

/** Runs a single statement under the settings. In PostgreSQL's extended protocol, all statements before a
 *  Sync message form one transaction, both for the server and for a pooler. So the settings are sent just
 *  ahead of the statement, with no Sync message in between. */
function queryAfterSetConfig(client: pg.ClientBase, text: string, values: unknown[]): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const config = { text, values, queryMode: "extended" };
    const query = new pg.Query(config, (error, results) => (error ? reject(error) : resolve(results)));
    const submitStatement = query.submit.bind(query);
    query.submit = (connection) => {
      connection.stream.cork();
      try {
        connection.parse({ name: "", text: SET_CONFIG, types: [] }, true);
        connection.bind({}, true);
        connection.execute({}, true);
        return submitStatement(connection);
      } finally {
        connection.stream.uncork();
      }
    };
    client.query(query);
  });
}
