import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE } from "../src/core/clock.js";
import type { SearchResult } from "../src/search/types.js";
import { GrowingArchive } from "./archive.js";
import { printTable } from "./report.js";
import { megabytes, processorMilliseconds, startServer } from "./server.js";

const CALLS = 100_000;
const REPORTS = 5;
const IDLE_MINUTES = 3;

/** Of every ten calls five record, two search, and one each gets a context, expands a hit and lists sessions. */
export async function footprint(folder: string): Promise<void> {
  const archive = new GrowingArchive(folder);
  await archive.growTo(10_000);
  const questions = archive.hidden.flatMap((it) => it.questions.map(({ text }) => text));
  const server = await startServer(archive.home);
  await server.call("status", {});
  const rows = [["The first call", `${megabytes(server.pid)} MB`]];
  const texts = archive.spare(CALLS);
  for (let round = 0; round < CALLS / 10; round += 1) {
    const conversation_id = `mixed-${Math.floor(round / 100)}`;
    for (let turn = 0; turn < 5; turn += 1)
      await server.call("record_turn", {
        conversation_id,
        user_message: texts.pop(),
        assistant_response: texts.pop(),
      });
    const query = questions[round % questions.length];
    await server.call("archive_search", { query, conversation_id });
    const { results } = await server.call<SearchResult>("archive_search", { query });
    await (results[0] ? server.call("expand", { id: results[0].id }) : server.call("status", {}));
    await server.call("context_for_next_turn", { conversation_id, max_tokens: 8000 });
    await server.call("archive_sessions", {});
    const calls = 10 * (round + 1);
    if (calls % (CALLS / REPORTS) === 0)
      rows.push([`${calls.toLocaleString("en")} calls`, `${megabytes(server.pid)} MB`]);
  }
  await sleep(IDLE_MINUTES * MINUTE);
  rows.push([`${IDLE_MINUTES} idle minutes`, `${megabytes(server.pid)} MB`]);
  const before = processorMilliseconds(server.pid);
  await sleep(MINUTE);
  const used = processorMilliseconds(server.pid) - before;
  await server.close();
  printTable("Resident memory", ["After", "Memory"], rows);
  console.log(`\nThe next idle minute took ${used.toFixed(0)} ms of processor time.`);
}
