import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startEndpoint } from "./endpoint.js";
import { milliseconds, printTable, timed } from "./report.js";
import { scratch, startServer } from "./server.js";

const ITEMS = 1000;
const LATENCY = 200;
const CONCURRENCY = 16;

export async function map(): Promise<void> {
  const endpoint = await startEndpoint(() => sleep(LATENCY, "1"));
  const home = scratch();
  writeFileSync(join(home, "config.yaml"), JSON.stringify({ llm: endpoint.llm }));
  const server = await startServer(home);
  const request = {
    items: Array.from({ length: ITEMS }, (_, index) => `item ${index}`),
    prompt_template: "{{ item }}",
    output_schema: '{"type":"integer"}',
  };
  const [time, { succeeded }] = await timed(() => server.call<{ succeeded: number }>("llm_map", request));
  await server.close();
  endpoint.close();
  const ideal = (ITEMS * LATENCY) / CONCURRENCY;
  printTable(
    `\`llm_map\` with calls of ${LATENCY} ms`,
    ["Items done", "Items × latency ÷ concurrency", "Wall time", "Ratio"],
    [[String(succeeded), milliseconds(ideal), milliseconds(time), (time / ideal).toFixed(2)]],
  );
}
