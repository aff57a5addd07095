import { sql } from "kysely";
import pg from "pg";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { claimLease, releaseLease } from "../../src/store/leases.js";
import { Store } from "../../src/store/store.js";
import { newDatabase, startCluster, startPooler } from "../support/postgres.js";
import { PATIENTLY, startBusyReplicas } from "../support/replicas.js";
import { newHome } from "../support/scratch.js";

const cluster = await startCluster();
afterAll(cluster.remove);

const IN_SCHEMA = `?options=${encodeURIComponent("-c search_path=memory")}`;
const OFF = { jit: "off", bitmap_scans: "off" };

async function poolerWith(settings = {}) {
  const pooler = await startPooler(cluster.url, settings);
  onTestFinished(pooler.remove);
  return pooler;
}

async function open(url) {
  const store = await Store.open(url);
  onTestFinished(() => store.backend.close());
  return store;
}

/** A client that is not Carryover. */
async function plainClient(url) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return async (text) => (await client.query(text)).rows;
}

async function plannerSettings({ db }) {
  const { rows } = await sql`
    select current_setting('jit') as jit, current_setting('enable_bitmapscan') as bitmap_scans`.execute(db);
  return rows[0];
}

const claim = (store, holder, now = 0) => store.write((it) => claimLease(it, "job", holder, now, 1000));

test("two servers lose and double nothing while they, PgBouncer and the database are killed", async () => {
  const pooler = await poolerWith();
  const replicas = await startBusyReplicas(newHome({ store: { url: newDatabase(pooler.url) } }));
  await replicas.untilBothAnswer();
  for (const replica of [0, 1]) {
    await replicas.killAndRestart(replica);
    await replicas.untilBothAnswer();
  }

  await pooler.crash();
  await vi.waitUntil(() => replicas.errors.has("database_unavailable"), PATIENTLY);
  await pooler.start();
  await replicas.untilBothAnswer();

  cluster.crash();
  cluster.start();
  await replicas.untilBothAnswer();

  await replicas.expectNothingLostOrDoubled();
  const permanent = [...replicas.errors.values()].filter(({ retryable }) => !retryable);
  expect(permanent, "errors that tell a client not to try again").toEqual([]);
});

test("of servers that claim a lease together, one has it until it expires or is released", async () => {
  const url = newDatabase((await poolerWith()).url);
  const stores = await Promise.all(Array.from({ length: 8 }, () => open(url)));
  const granted = await Promise.all(stores.map((store, index) => claim(store, `holder ${index}`)));
  expect(granted.filter(Boolean), "claims that were granted").toHaveLength(1);

  expect(await claim(stores[0], "late", 999), "a claim before it expires").toBe(false);
  expect(await claim(stores[0], "late", 1000), "a claim once it has expired").toBe(true);
  await stores[0].write((store) => releaseLease(store, "job", "late"));
  expect(await claim(stores[1], "next", 1001), "a claim once it is released").toBe(true);
});

test("the pooler's next client finds nothing of Carryover's on the connection", async () => {
  const pooler = await poolerWith({ default_pool_size: 1, server_idle_timeout: 0 });
  const url = newDatabase(pooler.url);
  const query = await plainClient(url);
  const sessionState = () =>
    query(`select pg_backend_pid() as connection,
      (select json_object_agg(name, setting order by name) from pg_settings) as settings,
      (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()) as locks,
      (select count(*) from pg_prepared_statements) as statements,
      (select count(*) from pg_listening_channels()) as channels,
      pg_my_temp_schema() as temporary_schema`);
  // PgBouncer sets application_name for each client that has one, and leaves it for those that have none.
  await query("set application_name = 'other'");
  const before = await sessionState();

  const store = await open(url);
  await claim(store, "holder");
  await store.snapshot(plannerSettings);
  await plannerSettings(store);
  expect(await sessionState()).toEqual(before);
});

describe.each(["directly", "through PgBouncer"])("connected %s", (route) => {
  const database = async () => newDatabase(route === "directly" ? cluster.url : (await poolerWith()).url);

  test("every kind of query runs under the planner settings", async () => {
    const store = await open(await database());
    expect(await plannerSettings(store), "outside a transaction").toEqual(OFF);
    expect(await store.write(plannerSettings), "in a write").toEqual(OFF);
    expect(await store.snapshot(plannerSettings), "in a snapshot").toEqual(OFF);
  });

  test("a statement that fails leaves its connection usable", async () => {
    const store = await open(await database());
    const divide = ({ db }) => sql`select 1 / ${0}::int`.execute(db);
    await expect(divide(store)).rejects.toThrow("division by zero");
    expect(await plannerSettings(store), "after a failed read").toEqual(OFF);
    await expect(store.write(divide)).rejects.toThrow("division by zero");
    expect(await plannerSettings(store), "after a failed write").toEqual(OFF);
  });

  test("PGOPTIONS is ignored", async () => {
    const url = await database();
    vi.stubEnv("PGOPTIONS", "-c search_path=elsewhere");
    onTestFinished(() => vi.unstubAllEnvs());
    expect(await claim(await open(url), "holder")).toBe(true);
  });
});

test("the options in a direct URL choose the archive's schema", async () => {
  const url = newDatabase(cluster.url);
  const query = await plainClient(url);
  await query("create schema memory");
  const store = await open(`${url}${IN_SCHEMA}`);
  await claim(store, "holder");
  expect(await query("select holder from memory.leases"), "the leases").toEqual([{ holder: "holder" }]);
  expect(await plannerSettings(store), "the planner settings").toEqual(OFF);
});

describe("a refusal names its cause", () => {
  const misconfigured = (pattern) => ({ code: "invalid_config", message: expect.stringMatching(pattern) });

  test("options in a pooler's URL", async () => {
    const url = newDatabase((await poolerWith()).url);
    await expect(open(`${url}${IN_SCHEMA}`)).rejects.toMatchObject(
      misconfigured(/unsupported startup parameter.*ALTER ROLE/),
    );
  });

  test("a pooler in statement mode", async () => {
    const url = newDatabase((await poolerWith({ pool_mode: "statement" })).url);
    await expect(open(url)).rejects.toMatchObject(misconfigured(/statement pooling.*pool_mode/));
  });

  test("a user that the pooler does not know", async () => {
    const url = newDatabase((await poolerWith()).url).replace("postgres@", "stranger@");
    await expect(open(url)).rejects.toMatchObject(misconfigured(/the user and the password/));
  });

  test("a database that does not exist", async () => {
    const { url } = await poolerWith();
    await expect(open(`${url}/absent`)).rejects.toMatchObject(misconfigured(/"absent" does not exist/));
  });

  test("a pooler that is full", async () => {
    const { url } = await poolerWith({ max_client_conn: 1 });
    await plainClient(`${url}/postgres`);
    await expect(open(`${url}/postgres`)).rejects.toMatchObject({
      code: "database_unavailable",
      message: expect.stringContaining("max_client_conn"),
    });
  });

  test("an option that PostgreSQL does not know", async () => {
    const url = `${newDatabase(cluster.url)}?options=${encodeURIComponent("-c colour=blue")}`;
    await expect(open(url)).rejects.toMatchObject(misconfigured(/"colour".*store\.url/));
  });
});
