import { closeSync, openSync, readdirSync, readFileSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MEGABYTE } from "../src/core/limits.js";
import { sum } from "../src/core/lists.js";
import type { HandledFile } from "../src/files/handle-file.js";
import { seeded } from "./data/filler.js";
import { mean, milliseconds, percentile, printTable, timed } from "./report.js";
import { peakMegabytes, scratch, startServer } from "./server.js";

function rouge2(summary: string, reference: string): number {
  const pairs = (text: string): string[] =>
    (text.toLowerCase().match(/[a-z\d]+/g) ?? []).flatMap((word, index, all) =>
      index > 0 ? `${all[index - 1]} ${word}` : [],
    );
  const made = pairs(summary.trim().split(/\s+/).slice(0, 150).join(" "));
  const wanted = pairs(reference);
  const times = (all: string[], pair: string): number => all.filter((it) => it === pair).length;
  return (
    (2 * sum(new Set(made), (pair) => Math.min(times(made, pair), times(wanted, pair)))) /
    (made.length + wanted.length)
  );
}

export async function documents(folder: string): Promise<void> {
  const home = scratch();
  const papers = join(folder, "papers");
  writeFileSync(join(home, "config.yaml"), JSON.stringify({ files: { roots: [papers], inline_tokens: 0 } }));
  const server = await startServer(home);
  const baseline: number[] = [];
  const own: number[] = [];
  for (const name of readdirSync(papers).filter((it) => it.endsWith(".xml"))) {
    const path = join(papers, name);
    const reference = readFileSync(join(papers, name.replace(".xml", ".human.txt")), "utf8");
    baseline.push(rouge2(readFileSync(path, "utf8").replace(/<[^>]*>/g, " "), reference));
    own.push(
      rouge2(
        (await server.call<HandledFile>("handle_file", { path, summary_tokens: 200 })).summary ?? "",
        reference,
      ),
    );
  }
  await server.close();
  printTable(
    "Summaries of papers, with no LLM",
    ["Summary", "ROUGE-2 F1"],
    [
      ["The first 150 words", mean(baseline)],
      ["Carryover", mean(own)],
    ],
  );
}

const pick = (random: () => number, words: string): string =>
  words.split(" ")[Math.floor(random() ** 3 * words.split(" ").length)] ?? "";
const time = (row: number): string => new Date(Date.UTC(2025, 0) + 250 * row).toISOString();

const WRITERS: Record<string, (row: number, random: () => number) => string> = {
  log: (row, random) =>
    `${time(row)} ${pick(random, "INFO DEBUG WARN ERROR")} [worker-${row % 8}] ${pick(random, "served queued retried refused")} request ${Math.floor(random() * 2 ** 32).toString(16)} in ${Math.floor(random() * 900)} ms`,
  csv: (row, random) =>
    row === 0
      ? "id,time,city,amount,paid,note"
      : `${row},${time(row)},${pick(random, "Oslo Lima Pune Cork")},${(random() * 500).toFixed(2)},${random() < 0.5},"crate ${row % 977}, ${pick(random, "whole dented late")}"`,
};

export async function files(): Promise<void> {
  const rows: string[][] = [];
  for (const [type, line] of Object.entries(WRITERS)) {
    let smallest = 0;
    for (const megabytes of [10, 100]) {
      const path = join(scratch(), `big.${type}`);
      const random = seeded(1);
      const file = openSync(path, "w");
      for (let row = 0, bytes = 0; bytes < megabytes * MEGABYTE; row += 1000)
        bytes += writeSync(
          file,
          Array.from({ length: 1000 }, (_, index) => `${line(row + index, random)}\n`).join(""),
        );
      closeSync(file);

      const server = await startServer();
      await server.call("status", {});
      const waits: number[] = [];
      let done = false;
      const handling = timed(() => server.call<HandledFile>("handle_file", { path })).finally(() => {
        done = true;
      });
      for (; !done; await sleep(100))
        waits.push((await timed(() => server.call("record_turn", { user_message: "Still there?" })))[0]);
      const [took, result] = await handling;
      if (result.type !== type) throw new Error(result.warnings.join(" "));
      smallest ||= took;
      rows.push([
        `${megabytes} MB ${type}`,
        `${(took / 1000).toFixed(1)} s`,
        (took / smallest).toFixed(1),
        `${peakMegabytes(server.pid)} MB`,
        milliseconds(percentile(waits, 1)),
      ]);
      await server.close();
    }
  }
  printTable(
    "`handle_file` on large files",
    ["File", "Time", "× 10 MB", "Peak memory", "Slowest other call"],
    rows,
  );
}
