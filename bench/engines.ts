import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import type { SearchResult } from "../src/search/types.js";
import { newDatabase, startCluster } from "../test/support/postgres.js";
import { GrowingArchive } from "./archive.js";
import { readBeam } from "./data/beam.js";
import { readLocomo } from "./data/locomo.js";
import { ask, columns, HEADING, REQUEST } from "./recall.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { command, environment, load, MAIN, scratch, startServer } from "./server.js";

const SIZES = [100_000, 1_000_000];
const [CLIENTS, SPACES, CALLS] = [32, 8, 60];

async function recallOn(home: string, folder: string): Promise<number[]> {
  const [server, sets] = [await startServer(home), [readLocomo(folder), readBeam(folder)] as const];
  const sources = await load(server, sets.flat());
  const search = (request: object) => server.call<SearchResult>("archive_search", request);
  const figures = columns(await ask(search, sets[0], sources), await ask(search, sets[1], sources));
  await server.close();
  return figures;
}

/** Turns a second, and their p95, from many clients in several spaces. */
async function throughput(home: string): Promise<string[]> {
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
  const [time] = await timed(() => Promise.all(all.map(work)));
  child.kill();
  return [((1000 * times.length) / time).toFixed(0), milliseconds(percentile(times, 0.95))];
}

export async function engines(folder: string): Promise<void> {
  const cluster = await startCluster();
  const homeOn = (engine: string): string => {
    const home = scratch();
    if (engine === "PostgreSQL")
      writeFileSync(join(home, "config.yaml"), JSON.stringify({ store: { url: newDatabase(cluster.url) } }));
    return home;
  };
  const [recalls, writes, searches] = [[], [], []] as (string | number)[][][];
  try {
    for (const engine of ["SQLite", "PostgreSQL"]) {
      recalls?.push([engine, ...(await recallOn(homeOn(engine), folder))]);
      writes?.push([engine, ...(await throughput(homeOn(engine)))]);
    }
    printTable("Recall on both engines", ["Engine", ...HEADING], recalls ?? []);
    printTable(
      `\`record_turn\` over HTTP, from ${CLIENTS} clients in ${SPACES} spaces`,
      ["Engine", "Turns a second", "p95"],
      writes ?? [],
    );
    for (const engine of ["SQLite", "PostgreSQL"]) {
      const archive = new GrowingArchive(folder, homeOn(engine));
      for (const size of SIZES) {
        await archive.growTo(size);
        const [server, times] = [await startServer(archive.home), [] as number[]];
        for (const { text } of archive.hidden
          .flatMap(({ questions }) => questions)
          .filter((_, index) => index % 6 === 0))
          times.push((await timed(() => server.call("archive_search", { ...REQUEST, query: text })))[0]);
        await server.close();
        searches?.push([
          engine,
          size.toLocaleString("en"),
          ...[0.5, 0.95].map((share) => milliseconds(percentile(times, share))),
        ]);
      }
    }
    printTable("Unscoped search on both engines", ["Engine", "Messages", "p50", "p95"], searches ?? []);
  } finally {
    await cluster.remove();
  }
}
