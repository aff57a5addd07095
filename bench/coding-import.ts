import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { MEGABYTE } from "../src/core/limits.js";
import { unpackCodingHistory } from "./data/coding.js";
import { buildFormat1Release } from "./release.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { environment, MAIN, scratch } from "./server.js";

const COPIES = 10;
const ROUNDS = 3;
const UUID = /\b([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{11})([\da-f])\b/g;

/** Reads every line and passes it to `JSON.parse`, in one thread. */
const FLOOR = `
  import { createReadStream } from "node:fs";
  import { createInterface } from "node:readline";
  for (const path of process.argv.slice(1))
    for await (const line of createInterface({ input: createReadStream(path) })) {
      try { JSON.parse(line); } catch {}
    }`;
/** Makes a process print the most memory that it had, in kilobytes, as it exits. */
const REPORT_MEMORY = `data:text/javascript,import { isMainThread } from "node:worker_threads";
  if (isMainThread) process.on("exit", () => console.log(process.resourceUsage().maxRSS));`;

interface Run {
  time: number;
  megabytes: number;
  archiveBytes: number;
}

function transcriptsIn(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return names.filter((name) => name.endsWith(".jsonl")).map((name) => join(folder, name));
}

/** Each copy has ids of its own, so that an import takes it for other conversations. */
function copied(folder: string): string {
  const target = scratch();
  for (const path of transcriptsIn(folder)) {
    const text = readFileSync(path, "utf8");
    for (let copy = 0; copy < COPIES; copy += 1) {
      const withOwnIds = text.replace(
        UUID,
        (_, start, last) => start + ((Number.parseInt(last, 16) + copy) % 16).toString(16),
      );
      writeFileSync(join(target, `${copy}-${basename(path)}`), withOwnIds);
    }
  }
  return target;
}

async function runImport(script: string, folder: string): Promise<Run> {
  const home = scratch();
  const args = ["--import", REPORT_MEMORY, script, "import", folder];
  const [time, output] = await timed(() =>
    execFileSync(process.execPath, args, { env: environment(home), stdio: "pipe" }),
  );
  const archiveBytes = statSync(join(home, "archive.db")).size;
  rmSync(home, { recursive: true });
  return { time, archiveBytes, megabytes: Number(String(output).trimEnd().split("\n").at(-1)) / 1024 };
}

async function runFloor(folder: string): Promise<number> {
  const args = ["--input-type=module", "-e", FLOOR, ...transcriptsIn(folder)];
  return (await timed(() => execFileSync(process.execPath, args, { env: environment(scratch()) })))[0];
}

/** The median of some rounds, in each of which the floor and the import run one after the other. */
async function measure(name: string, script: string, folder: string, rounds: number): Promise<string[]> {
  const floors: number[] = [];
  const runs: Run[] = [];
  for (let round = 0; round < rounds; round += 1) {
    floors.push(await runFloor(folder));
    runs.push(await runImport(script, folder));
  }
  const median = (field: keyof Run): number =>
    percentile(
      runs.map((run) => run[field]),
      0.5,
    );
  return [
    name,
    milliseconds(percentile(floors, 0.5)),
    milliseconds(median("time")),
    (median("time") / percentile(floors, 0.5)).toFixed(1),
    `${median("megabytes").toFixed(0)} MB`,
    `${(median("archiveBytes") / MEGABYTE).toFixed(1)} MB`,
  ];
}

export async function codingImport(folder: string): Promise<void> {
  const history = unpackCodingHistory(folder);
  printTable(
    "Importing coding history",
    ["Import", "Floor", "Time", "× floor", "Peak memory", "Archive"],
    [
      await measure("The release of format 1", buildFormat1Release(scratch()), history, ROUNDS),
      await measure("Carryover", MAIN, history, ROUNDS),
      await measure(`Carryover, ${COPIES} times the history`, MAIN, copied(history), 1),
    ],
  );
}
