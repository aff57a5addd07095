import type { SearchResult } from "../src/search/types.js";
import { GrowingArchive } from "./archive.js";
import { judge, REQUEST } from "./recall.js";
import { mean, milliseconds, percentile, printTable, timed } from "./report.js";
import { childrenOf, command, enableSemantic, megabytes, startServer } from "./server.js";
import { QUESTION_STEP } from "./speed.js";

const SIZES = [10_000, 100_000];

/** Search with the local model as the archive grows. Making the vectors takes most of its time. */
export async function vectors(folder: string): Promise<void> {
  const archive = new GrowingArchive(folder);
  const questions = archive.hidden
    .flatMap((it) => it.questions)
    .filter((_, index) => index % QUESTION_STEP === 0);
  const rows: (string | number)[][] = [];
  for (const size of SIZES) {
    const before = archive.size;
    await archive.growTo(size);
    const [embedding] = await timed(() => enableSemantic(archive.home));
    const server = await startServer(archive.home);
    const times: number[] = [];
    const recalls: number[] = [];
    for (const question of questions) {
      const [time, { results }] = await timed(() =>
        server.call<SearchResult>("archive_search", { ...REQUEST, query: question.text }),
      );
      times.push(time);
      recalls.push(
        judge(
          "",
          question,
          results.map((hit) => archive.sources.get(hit.id) ?? ""),
        ).recall,
      );
    }
    rows.push([
      size.toLocaleString("en"),
      ...[0.5, 0.95].map((share) => milliseconds(percentile(times, share))),
      mean(recalls),
      ...[server.pid, ...childrenOf(server.pid)].map((pid) => `${megabytes(pid)} MB`),
      ((1000 * (archive.size - before)) / embedding).toFixed(0),
    ]);
    await server.close();
    await command(archive.home, "semantic", "off");
  }
  const heading = ["Messages", "p50", "p95", "recall@10", "Server", "Model's process", "Embedded a second"];
  printTable("Unscoped search with vectors", heading, rows);
}
