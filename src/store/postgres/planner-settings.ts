import pg from "pg";

// A pooler in transaction mode gives each transaction whichever server connection is free, so a setting
// must end with its transaction. These travel with a statement that is sent anyway, and cost no round trip.

/** Compiling a query takes longer than running it. A bitmap scan reads all the rows of a common term,
 *  where an index scan stops at the limit. */
const SWITCHED_OFF = ["jit", "enable_bitmapscan"];

const SET_LOCAL = SWITCHED_OFF.map((name) => `set local ${name} = off`).join("; ");

const SET_CONFIG_CALLS = SWITCHED_OFF.map((name) => `set_config('${name}', 'off', true)`);

/** Outside a transaction block, SET LOCAL logs a warning and `set_config` does not. The condition is never
 *  true, so every call in it is made and no row comes back. */
const SET_CONFIG = `select where ${SET_CONFIG_CALLS.map((call) => `${call} is null`).join(" or ")}`;

const BEGINS_TRANSACTION = /^(?:begin|start transaction)\b/;

/** Runs a statement under Carryover's planner settings, and leaves none of them on the connection. */
export async function queryWithSettings(
  client: pg.ClientBase,
  text: string,
  values: unknown[],
): Promise<pg.QueryResult> {
  if (client.getTransactionStatus() !== "I") return client.query(text, values);
  const results = BEGINS_TRANSACTION.test(text)
    ? await client.query(`${text}; ${SET_LOCAL}`)
    : await queryAfterSetConfig(client, text, values);
  // pg answers several statements with a list of results, which its types do not say.
  return (results as pg.QueryResult[]).at(-1) as pg.QueryResult;
}

/** In the extended protocol, all statements up to a Sync message are one transaction, to PostgreSQL and
 *  to a pooler alike. So the settings are sent with no Sync of their own, just ahead of the statement. */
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
