import { execFile } from "node:child_process";
import { accessSync, constants, existsSync, statfsSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { loadConfig } from "../core/config-file.js";
import { messageOf } from "../core/errors.js";
import { findHome, type Home } from "../core/home.js";
import { MEGABYTE } from "../core/limits.js";
import { VERSION } from "../core/version.js";
import { plural } from "../text/fit.js";
import { withMemory } from "./with-memory.js";

export interface Check {
  name: string;
  ok: boolean;
  detail: string;
}

const MIN_FREE_MEGABYTES = 50;

/** Each check returns what it found, or throws what is wrong. Each needs those before it. */
const CHECKS: Record<string, (home: Home) => Promise<string>> = {
  async node() {
    return `${process.version} at ${process.execPath}`;
  },

  async settings({ config }) {
    await loadConfig(config);
    return existsSync(config) ? config : `the defaults, since there is no ${config}`;
  },

  archive: () =>
    withMemory(async (memory) => {
      const { archive, counts } = await memory.status();
      return `${archive?.location}, ${plural(counts.messages, "message")}, opened with ${archive?.driver}`;
    }),

  async folder({ folder, archive }) {
    for (const path of [folder, archive]) accessSync(path, constants.W_OK);
    const { bavail, bsize } = statfsSync(folder);
    const free = Math.floor((bavail * bsize) / MEGABYTE);
    if (free < MIN_FREE_MEGABYTES)
      throw new Error(`Only ${free} MB is free on the disk that holds ${folder}. Free some space.`);
    const shared =
      process.platform !== "win32" && statSync(folder).mode & 0o077 && statSync(archive).mode & 0o077;
    if (shared) throw new Error(`Other users can open the archive. Run: chmod 700 ${folder}`);
    return `writable and private, with ${plural(free, "MB", "MB")} free`;
  },

  async server() {
    const main = fileURLToPath(new URL("main.js", import.meta.url));
    const clientInfo = { name: "carryover doctor", version: VERSION };
    const requests = [
      {
        id: 1,
        method: "initialize",
        params: { protocolVersion: "2025-11-25", capabilities: {}, clientInfo },
      },
      { method: "notifications/initialized" },
      { id: 2, method: "tools/call", params: { name: "status" } },
    ];
    const running = promisify(execFile)(process.execPath, [main], { timeout: 20_000 });
    running.child.stdin?.end(
      requests.map((request) => `${JSON.stringify({ jsonrpc: "2.0", ...request })}\n`).join(""),
    );
    const { stdout, stderr } = await running;
    if (!stdout.includes('"structuredContent"'))
      throw new Error(`The server gave no answer to a call: ${stderr}`);
    return `answers on stdio as ${JSON.stringify({ command: process.execPath, args: [main] })}`;
  },
};

/** Stops at the first failure. */
export async function runChecks(): Promise<Check[]> {
  const results: Check[] = [];
  for (const [name, check] of Object.entries(CHECKS)) {
    try {
      results.push({ name, ok: true, detail: await check(findHome()) });
    } catch (error) {
      return [...results, { name, ok: false, detail: messageOf(error) }];
    }
  }
  return results;
}
