import { accessSync, constants, existsSync, statfsSync, statSync } from "node:fs";
import { captureStatus } from "../clients/capture-status.js";
import { CLIENT_NAMES } from "../clients/clients.js";
import { findLauncher, upgradeWarning } from "../clients/launcher.js";
import { mentionsCarryover, probeClient, probeServer } from "../clients/probe.js";
import { loadConfig } from "../core/config-file.js";
import { messageOf } from "../core/errors.js";
import { findHome, type Home } from "../core/home.js";
import { MEGABYTE } from "../core/limits.js";
import { networkFileSystem } from "../store/sqlite/network-folder.js";
import { plural } from "../text/fit.js";
import { describeCapture } from "./describe-capture.js";
import { withMemory } from "./with-memory.js";

/** The result of one check of `carryover doctor`. */
export interface Check {
  name: string;
  ok: boolean;
  detail: string;
  /** Set if the check passed but the user should still act on `detail`. */
  warning?: true;
}

const MIN_FREE_MEGABYTES = 50;
/** The bits of a file's mode that give access to the group and to other users. */
const OTHER_USERS_MODE = 0o077;

/** The checks of Carryover itself, in order. Each check returns a description of what it found, or throws an
 *  error that says what is wrong. Each check depends on the ones before it. */
const CHECKS: Record<string, (home: Home) => Promise<string>> = {
  async node() {
    const launcher = findLauncher();
    return [`${process.version} at ${launcher.node}`, upgradeWarning(launcher)].filter(Boolean).join(". ");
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
    if (!existsSync(archive)) return "holds no archive, since that is on PostgreSQL";
    for (const path of [folder, archive]) accessSync(path, constants.W_OK);
    const { bavail, bsize } = statfsSync(folder);
    const freeMegabytes = Math.floor((bavail * bsize) / MEGABYTE);
    if (freeMegabytes < MIN_FREE_MEGABYTES)
      throw new Error(`Only ${freeMegabytes} MB is free on the disk that holds ${folder}. Free some space.`);
    const isOpenToOthers = (path: string): boolean => (statSync(path).mode & OTHER_USERS_MODE) !== 0;
    if (process.platform !== "win32" && isOpenToOthers(folder) && isOpenToOthers(archive))
      throw new Error(`Other users can open the archive. Run: chmod 700 ${folder}`);
    return `writable and private, with ${plural(freeMegabytes, "MB", "MB")} free`;
  },

  async server() {
    const { node, script } = findLauncher();
    await probeServer(node, [script]);
    return `answers on stdio as ${JSON.stringify({ command: node, args: [script] })}`;
  },
};

/** Warns if the archive is on a network folder. This is not a failure, because the archive works there as
 *  long as the folder's file locks work. */
async function networkChecks({ archive, config }: Home): Promise<Check[]> {
  if ((await loadConfig(config)).store.url !== undefined) return [];
  const fileSystem = networkFileSystem(archive);
  if (!fileSystem) return [];
  const detail =
    `${archive} is on a network folder (${fileSystem}), so it uses a rollback journal in place of WAL. ` +
    "That is slower, and safe only while the folder's file locks work. Copy it to a local disk with " +
    '"carryover move FOLDER" and set CARRYOVER_HOME to that, or use PostgreSQL to share it between machines.';
  return [{ name: "network", ok: true, detail, warning: true }];
}

async function captureChecks(home: Home): Promise<Check[]> {
  const config = await loadConfig(home.config);
  const statuses = await withMemory((memory) => captureStatus(memory, home, config));
  return statuses.map((status) => ({
    name: "capture",
    ok: true,
    detail: describeCapture(status),
    ...(status.warning && { warning: true }),
  }));
}

function failedCapture(error: unknown): Check[] {
  return [{ name: "capture", ok: false, detail: messageOf(error) }];
}

/** Runs the checks of Carryover itself, and stops at the first failure. If they all pass, it also checks for
 *  a network folder, checks the capture of conversations, and probes every client that is set up. */
export async function runChecks(): Promise<Check[]> {
  const results: Check[] = [];
  const run = async (name: string, check: (home: Home) => Promise<string | undefined>): Promise<void> => {
    try {
      const detail = await check(findHome());
      if (detail) results.push({ name, ok: true, detail });
    } catch (error) {
      results.push({ name, ok: false, detail: messageOf(error) });
    }
  };
  for (const [name, check] of Object.entries(CHECKS)) {
    await run(name, check);
    if (!results.at(-1)?.ok) return results;
  }
  results.push(...(await networkChecks(findHome())));
  results.push(...(await captureChecks(findHome()).catch(failedCapture)));
  const countBeforeClients = results.length;
  for (const name of CLIENT_NAMES)
    await run(name, async (home) => (mentionsCarryover(name) ? probeClient(name, home) : undefined));
  if (results.length === countBeforeClients)
    results.push({ name: "clients", ok: true, detail: 'none is set up; "carryover setup" does that' });
  return results;
}
