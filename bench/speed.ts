import { statSync } from "node:fs";
import { join } from "node:path";
import type { SearchResult } from "../src/search/types.js";
import { GrowingArchive } from "./archive.js";
import { judge, REQUEST } from "./recall.js";
import { mean, milliseconds, percentile, printTable, timed } from "./report.js";
import { startServer } from "./server.js";
import { againstServerMemory, writeRow } from "./writes.js";

const SIZES = [10_000, 100_000, 1_000_000];
/** Every how manieth of LoCoMo's questions is asked. */
export const QUESTION_STEP = 3;

export async function speed(folder: string): Promise<void> {
  const archive = new GrowingArchive(folder);
  const questions = archive.hidden
    .flatMap(({ id, questions: all }) => all.map((question) => ({ id, question })))
    .filter((_, index) => index % QUESTION_STEP === 0);
  const rows: (string | number)[][] = [];
  const writes: string[][] = [];
  for (const size of SIZES) {
    await archive.growTo(size);
    const disk = statSync(join(archive.home, "archive.db")).size / archive.textBytes;
    const server = await startServer(archive.home);
    const ask = async (query: string, conversation_id?: string): Promise<string[]> => {
      const { results } = await server.call<SearchResult>("archive_search", {
        ...REQUEST,
        query,
        conversation_id,
      });
      return results.map((hit) => archive.sources.get(hit.id) ?? "");
    };
    for (const { question } of questions.slice(0, 100)) await ask(question.text);

    const baseline: { time: number; recall: number }[] = [];
    const unscoped: { time: number; recall: number }[] = [];
    const scoped: { time: number; recall: number }[] = [];
    for (const { id, question } of questions) {
      const measure = async (search: () => string[] | Promise<string[]>) => {
        const [time, found] = await timed(search);
        return { time, recall: judge(id, question, found).recall };
      };
      baseline?.push(await measure(() => archive.baseline.search(question.text)));
      unscoped?.push(await measure(() => ask(question.text)));
      scoped?.push(await measure(() => ask(question.text, id)));
    }
    await server.close();
    writes.push([size.toLocaleString("en"), ...(await writeRow(archive)), disk.toFixed(2)]);
    if (size === SIZES[0])
      await againstServerMemory(
        archive,
        questions.map(({ question }) => question.text),
      );

    const at = (runs: typeof baseline, share: number): number =>
      percentile(runs?.map(({ time }) => time) ?? [], share);
    for (const [name, runs] of Object.entries({
      "FTS5 baseline, in process": baseline,
      Carryover: unscoped,
      "Carryover, one conversation": scoped,
    })) {
      const times = [0.5, 0.95].flatMap((share) => [
        milliseconds(at(runs, share)),
        (at(runs, share) / at(baseline, share)).toFixed(2),
      ]);
      rows.push([size.toLocaleString("en"), name, ...times, mean(runs?.map(({ recall }) => recall) ?? [])]);
    }
  }
  printTable(
    "Search speed",
    ["Messages", "Search", "p50", "× baseline", "p95", "× baseline", "recall@10"],
    rows,
  );
  printTable(
    "`record_turn`",
    ["Messages", "Write floor", "p50", "× floor", "p95", "Bytes on disk per byte of text"],
    writes,
  );
}
