import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { codingHome } from "./coding.js";
import { readCodingQuestions } from "./data/coding.js";
import { milliseconds, percentile, printTable, timed } from "./report.js";
import { command, environment, MAIN, megabytes, SERVER_MEMORY, scratch, startServer } from "./server.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
/** The first runs fill the code cache, and are left out. */
const RUNS = { warming: 8, measured: 30 };

const median = (times: number[] = []): number => percentile(times.slice(RUNS.warming), 0.5);

/** Appends a request and its answer to a transcript of Claude Code. */
function addTurn(path: string, cwd: string, turn: number): void {
  for (const role of ["user", "assistant"]) {
    const message = { role, content: [{ type: "text", text: `Turn ${turn} of the orchard plan` }] };
    const timestamp = new Date().toISOString();
    const line = { cwd, sessionId: "orchard", type: role, message, uuid: `${role}-${turn}`, timestamp };
    appendFileSync(path, `${JSON.stringify(line)}\n`);
  }
}

/** The hook and a search, each in turn with a Node that does nothing. */
async function commands(home: string, questions: readonly string[]): Promise<void> {
  const transcript = join(scratch(), "orchard.jsonl");
  const { sessions } = JSON.parse(await command(home, "sessions", "--json"));
  const cwd: string = sessions[0].project;
  const options = { env: environment(home), cwd: scratch() };
  const node = (args: string[], event?: object): string =>
    String(execFileSync(process.execPath, args, { ...options, input: JSON.stringify(event) }));
  const hook = (event: object): string => node([MAIN, "hook"], { cwd, ...event });
  const start = { hook_event_name: "SessionStart", source: "startup", session_id: "new" };
  const runs: Record<string, (turn: number) => string> = {
    "`node -e 0`": () => node(["-e", "0"]),
    "Hook at `Stop`, with one new turn": () =>
      hook({ hook_event_name: "Stop", session_id: "orchard", transcript_path: transcript }),
    "Hook at `SessionStart`": () => hook(start),
    "`carryover search`": (turn) => node([MAIN, "search", "--", questions[turn % questions.length] ?? ""]),
  };

  const times = Object.values(runs).map((): number[] => []);
  for (let turn = 0; turn < RUNS.warming + RUNS.measured; turn += 1) {
    addTurn(transcript, cwd, turn);
    for (const [index, run] of Object.values(runs).entries())
      times[index]?.push((await timed(() => run(turn)))[0]);
  }
  if (!hook(start).includes("orchard")) throw new Error("The hook recorded nothing, or gave no briefing.");
  const medians = times.map(median);
  printTable(
    "Commands on the coding history, p50",
    ["Command", "Time", "× `node -e 0`"],
    Object.keys(runs).map((name, index) => {
      const time = medians[index] ?? 0;
      return [name, milliseconds(time), (time / (medians[0] ?? 0)).toFixed(2)];
    }),
  );
}

/** From the start of the process to the answer to `tools/list`, for both servers in turn. */
async function servers(home: string): Promise<void> {
  const starts = [() => startServer(scratch(), SERVER_MEMORY), () => startServer(home)];
  const times = starts.map((): number[] => []);
  const memory = starts.map((): number[] => []);
  for (let round = 0; round < RUNS.warming + RUNS.measured; round += 1) {
    for (const [index, start] of starts.entries()) {
      const [time, server] = await timed(async () => {
        const started = await start();
        await started.client.listTools();
        return started;
      });
      times[index]?.push(time);
      memory[index]?.push(megabytes(server.pid));
      await server.close();
    }
  }
  const [theirs = 0, ours = 0] = times.map(median);
  printTable(
    "Start to `tools/list`, p50",
    ["`server-memory`", "Carryover", "Ratio", "Memory"],
    [[milliseconds(theirs), milliseconds(ours), (ours / theirs).toFixed(2), `${median(memory[1])} MB`]],
  );
}

export async function startup(folder: string): Promise<void> {
  // Other sections share the imported history, and the hook adds to it.
  const home = scratch();
  cpSync(await codingHome(folder), home, { recursive: true });
  const questions = readCodingQuestions(folder).map(({ question }) => question);
  await commands(home, questions);
  await servers(home);
}

/** Installs the checkout as the README says, in a scratch folder. On Node 20 that may compile SQLite. */
export async function installedSize(): Promise<void> {
  const prefix = scratch();
  const [time] = await timed(() =>
    execFileSync("npm", ["install", "-g", "--install-links", "--prefix", prefix, "."], { cwd: ROOT }),
  );
  const kilobytes = Number.parseInt(String(execFileSync("du", ["-sk", prefix])), 10);
  printTable(
    "A global install",
    ["On disk", "Time"],
    [[`${(kilobytes / 1024).toFixed(0)} MB`, `${(time / 1000).toFixed(0)} s`]],
  );
}
