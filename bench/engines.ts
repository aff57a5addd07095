import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import type { SearchResult } from "../src/search/types.js";
import { newDatabase, startCluster, startPooler } from "../test/support/postgres.js";
import { GrowingArchive } from "./archive.js";
import { readBeam } from "./data/beam.js";
import { readLocomo } from "./data/locomo.js";
import { ask, columns, HEADING, REQUEST } from "./recall.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { command, environment, load, MAIN, scratch, startServer } from "./server.js";

const SIZES = [100_000, 1_000_000];
const CLIENTS = 32;
const SPACES = 8;
const CALLS = 60;
/** An odd number, so that the median is one of them. */
const POOLER_ROUNDS = 3;
/** PgBouncer's own defaults, in place of the tests' small pool. */
const USUAL_POOL = { default_pool_size: 20, server_round_robin: 0, server_idle_timeout: 600 };

interface Throughput {
  turnsPerSecond: number;
  p95: number;
}

/** A new home whose archive is in a new database of a cluster, reached by its URL or by its pooler's. */
function postgresHome(cluster: string): string {
  const home = scratch();
  writeFileSync(join(home, "config.yaml"), JSON.stringify({ store: { url: newDatabase(cluster) } }));
  return home;
}

async function recallOn(home: string, folder: string): Promise<number[]> {
  const server = await startServer(home);
  const locomo = readLocomo(folder);
  const beam = readBeam(folder);
  const sources = await load(server, [...locomo, ...beam]);
  const search = (request: object) => server.call<SearchResult>("archive_search", request);
  const figures = columns(await ask(search, locomo, sources), await ask(search, beam, sources));
  await server.close();
  return figures;
}

/** Turns a second, and their p95, from many clients in several spaces. */
async function throughput(home: string): Promise<Throughput> {
  const tokens = [];
  for (let space = 0; space < SPACES; space += 1)
    tokens.push((await command(home, "token", "create", "--space", `s${space}`)).trim());
  const child = spawn(process.execPath, [MAIN, "serve", "--http", "--port", "0"], { env: environment(home) });
  const url = new URL(/http\S+/.exec(String((await once(child.stderr, "data"))[0]))?.[0] ?? "");
  const times: number[] = [];
  const work = async (token: string, number: number): Promise<void> => {
    const client = new Client({ name: "bench", version: "1" });
    await client.connect(
      new StreamableHTTPClientTransport(url, {
        requestInit: { headers: { authorization: `Bearer ${token}` } },
      }),
    );
    for (let call = 0; call < CALLS; call += 1) {
      const turn = {
        conversation_id: `c${number}`,
        user_message: `How is parcel ${call} coming along?`,
        assistant_response: "It left the depot this morning.",
      };
      const [time, result] = await timed(() => client.callTool({ name: "record_turn", arguments: turn }));
      if (result.isError) throw new Error(JSON.stringify(result.content));
      times.push(time);
    }
    await client.close();
  };
  const all = Array.from({ length: CLIENTS }, (_, number) => tokens[number % SPACES] ?? "");
  const exited = once(child, "exit");
  try {
    const [time] = await timed(() => Promise.all(all.map(work)));
    return { turnsPerSecond: (1000 * times.length) / time, p95: percentile(times, 0.95) };
  } finally {
    child.kill();
    await exited;
  }
}

/** How long every sixth of the archive's questions takes. */
async function searchTimes(archive: GrowingArchive): Promise<number[]> {
  const server = await startServer(archive.home);
  const questions = archive.hidden
    .flatMap(({ questions }) => questions)
    .filter((_, index) => index % 6 === 0);
  const times: number[] = [];
  for (const { text } of questions) {
    const [time] = await timed(() => server.call("archive_search", { ...REQUEST, query: text }));
    times.push(time);
  }
  await server.close();
  return times;
}

export async function engines(folder: string): Promise<void> {
  const cluster = await startCluster();
  const homes = Object.entries({ SQLite: scratch, PostgreSQL: () => postgresHome(cluster.url) });
  const recalls: (string | number)[][] = [];
  const writes: string[][] = [];
  const searches: string[][] = [];
  try {
    for (const [engine, newHome] of homes) {
      recalls.push([engine, ...(await recallOn(newHome(), folder))]);
      const { turnsPerSecond, p95 } = await throughput(newHome());
      writes.push([engine, turnsPerSecond.toFixed(0), milliseconds(p95)]);
    }
    printTable("Recall on both engines", ["Engine", ...HEADING], recalls);
    printTable(
      `\`record_turn\` over HTTP, from ${CLIENTS} clients in ${SPACES} spaces`,
      ["Engine", "Turns a second", "p95"],
      writes,
    );
    for (const [engine, newHome] of homes) {
      const archive = new GrowingArchive(folder, newHome());
      for (const size of SIZES) {
        await archive.growTo(size);
        const times = await searchTimes(archive);
        const figures = [0.5, 0.95].map((share) => milliseconds(percentile(times, share)));
        searches.push([engine, size.toLocaleString("en"), ...figures]);
      }
    }
    printTable("Unscoped search on both engines", ["Engine", "Messages", "p50", "p95"], searches);
  } finally {
    await cluster.remove();
  }
}

/** The write rate through PgBouncer in transaction mode, as a ratio to the direct rate. */
export async function pooler(): Promise<void> {
  const cluster = await startCluster();
  try {
    const pgbouncer = await startPooler(cluster.url, USUAL_POOL);
    await compareWriteRates(cluster.url, pgbouncer.url).finally(pgbouncer.remove);
  } finally {
    await cluster.remove();
  }
}

async function compareWriteRates(directUrl: string, pooledUrl: string): Promise<void> {
  // The clients' code is slow until it is compiled, which would count against whichever went first.
  await throughput(postgresHome(directUrl));
  const rows: (string | number)[][] = [];
  const ratios: number[] = [];
  for (let round = 1; round <= POOLER_ROUNDS; round += 1) {
    // The two take turns to go first, so that a machine that slows down favours neither.
    const order = round % 2 === 1 ? [pooledUrl, directUrl] : [directUrl, pooledUrl];
    const rates: Record<string, number> = {};
    for (const url of order) rates[url] = (await throughput(postgresHome(url))).turnsPerSecond;
    const direct = rates[directUrl] ?? Number.NaN;
    const pooled = rates[pooledUrl] ?? Number.NaN;
    ratios.push(pooled / direct);
    rows.push([String(round), direct.toFixed(0), pooled.toFixed(0), pooled / direct]);
  }
  printTable(
    `Turns a second through PgBouncer, from ${CLIENTS} clients in ${SPACES} spaces`,
    ["Round", "Direct", "Through PgBouncer", "Ratio"],
    [...rows, ["Median", "", "", percentile(ratios, 0.5)]],
  );
}
