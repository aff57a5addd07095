import { join } from "node:path";
import Database from "better-sqlite3";
import { chunks } from "../src/core/lists.js";
import type { GrowingArchive } from "./archive.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { SERVER_MEMORY, scratch, startServer } from "./server.js";

const TURNS = { warming: 300, measured: 1000, compared: 100 };

const median = (times: number[]): number => percentile(times, 0.5);

/** One durable commit of two rows to a full-text index. */
function bareCommit(): (texts: string[]) => void {
  const database = new Database(join(scratch(), "floor.db"));
  database.exec(
    "pragma journal_mode = wal; pragma synchronous = full; create virtual table rows using fts5(content, tokenize=porter)",
  );
  const insert = database.prepare("insert into rows values (?)");
  return database.transaction((texts: string[]) => {
    for (const text of texts) insert.run(text);
  });
}

/** The p50 of `record_turn`, and of the floor, taken in turn. */
async function writeTimes(
  home: string,
  texts: string[],
): Promise<{ turn: number; p95: number; floor: number }> {
  const server = await startServer(home);
  const commit = bareCommit();
  const times = { turn: [] as number[], call: [] as number[], commit: [] as number[] };
  for (const pair of chunks(texts, 2)) {
    const turn = { conversation_id: "written", user_message: pair[0], assistant_response: pair[1] };
    times.turn.push((await timed(() => server.call("record_turn", turn)))[0]);
    times.call.push((await timed(() => server.client.ping()))[0]);
    times.commit.push((await timed(() => commit(pair)))[0]);
  }
  await server.call("forget", { conversation_id: "written" });
  await server.close();
  const [turn = [], call = [], committed = []] = Object.values(times).map((all) => all.slice(TURNS.warming));
  return { turn: median(turn), p95: percentile(turn, 0.95), floor: median(call) + median(committed) };
}

export async function writeRow(archive: GrowingArchive): Promise<string[]> {
  const { turn, p95, floor } = await writeTimes(
    archive.home,
    archive.spare(2 * (TURNS.warming + TURNS.measured)),
  );
  return [`${floor.toFixed(2)} ms`, `${turn.toFixed(2)} ms`, (turn / floor).toFixed(2), milliseconds(p95)];
}

/** `server-memory` holds as many messages, each as an entity. */
export async function againstServerMemory(archive: GrowingArchive, questions: string[]): Promise<void> {
  const theirs = await startServer(scratch(), SERVER_MEMORY);
  const ours = await startServer(archive.home);
  const entities = (texts: string[], prefix: string) => ({
    entities: texts.map((text, index) => ({
      name: `${prefix} ${index}`,
      entityType: "message",
      observations: [text],
    })),
  });
  await theirs.call("create_entities", entities(archive.spare(archive.size), "old"));
  const pairs = chunks(archive.spare(2 * questions.length), 2);
  const contests = {
    Search: [
      (query: string) => theirs.call("search_nodes", { query }),
      (query: string) => ours.call("archive_search", { query }),
    ],
    Write: [
      (_: string, index: number) =>
        theirs.call("create_entities", entities(pairs[index] ?? [], `new ${index}`)),
      (_: string, index: number) =>
        ours.call("record_turn", {
          conversation_id: "written",
          user_message: pairs[index]?.[0],
          assistant_response: pairs[index]?.[1],
        }),
    ],
  };
  const rows = [];
  for (const [name, calls] of Object.entries(contests)) {
    const medians = [];
    for (const call of calls) {
      const times = [];
      for (const [index, query] of questions.entries())
        times.push((await timed(() => call(query, index)))[0]);
      medians.push(median(times.slice(-TURNS.compared)));
    }
    const [slow = 0, fast = 0] = medians;
    rows.push([name, milliseconds(slow), milliseconds(fast), (slow / fast).toFixed(1)]);
  }
  await ours.call("forget", { conversation_id: "written" });
  await Promise.all([theirs.close(), ours.close()]);
  printTable("At 10,000 messages, p50", ["Call", "`server-memory`", "Carryover", "Times as fast"], rows);
}
