import { execFileSync, spawn } from "node:child_process";
import { randomInt, randomUUID } from "node:crypto";
import { once } from "node:events";
import {
  chownSync,
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const INSTALLED = "/usr/lib/postgresql";
const PGBOUNCER = "/usr/sbin/pgbouncer";
const program = (name: string) => join(INSTALLED, readdirSync(INSTALLED).sort().at(-1), "bin", name);

/** Linux hands out no port below 32768 by itself, so none of these is taken while its server is down. */
const PORTS = { from: 20_000, to: 32_768 };
const PORT_ATTEMPTS = 20;

/** Neither server can be given port 0. So `listen` is tried on random ports until one is free. */
async function onFreePort(listen) {
  for (let attempt = 1; ; attempt += 1) {
    const port = randomInt(PORTS.from, PORTS.to);
    try {
      await listen(port);
      return port;
    } catch (error) {
      if (attempt === PORT_ATTEMPTS || !error.message.includes("Address already in use")) throw error;
    }
  }
}

/** A new folder, and the options that run a server in it. PostgreSQL and PgBouncer refuse to run as root. */
function serverFolder(name) {
  const folder = mkdtempSync(join(tmpdir(), `carryover-${name}-`));
  const options = { cwd: folder, env: { PATH: process.env.PATH, HOME: folder } };
  if (process.getuid() !== 0) return { folder, options };
  const uid = Number(execFileSync("id", ["-u", "postgres"]));
  const gid = Number(execFileSync("id", ["-g", "postgres"]));
  chownSync(folder, uid, gid);
  return { folder, options: { ...options, uid, gid } };
}

/** Starts a throwaway cluster on loopback, from Debian's packages. */
export async function startCluster() {
  const { folder, options } = serverFolder("postgres");
  const run = (name, ...args) =>
    execFileSync(program(name), ["-D", join(folder, "data"), ...args], { ...options, stdio: "ignore" });
  const listen = (port) => {
    const log = join(folder, `${randomUUID()}.log`);
    try {
      run("pg_ctl", "-w", "-l", log, "-o", `-p ${port} -h 127.0.0.1 -k ${folder} -N 200`, "start");
    } catch (cause) {
      throw new Error(`PostgreSQL did not start:\n${readFileSync(log, "utf8")}`, { cause });
    }
  };
  const crash = () => run("pg_ctl", "-w", "-m", "immediate", "stop");

  run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale", "C.UTF-8", "--no-sync");
  const port = await onFreePort(listen);
  return {
    url: `postgres://postgres@127.0.0.1:${port}`,
    start: () => listen(port),
    crash,
    async remove() {
      crash();
      // Deleting hundreds of databases takes many seconds. If that blocked vitest, it would miss the exit of
      // its last worker, and report a time-out.
      await rm(folder, { recursive: true, force: true });
    },
  };
}

const POOLER_SETTINGS = {
  listen_addr: "127.0.0.1",
  unix_socket_dir: "",
  auth_type: "trust",
  auth_file: "users.txt",
  pool_mode: "transaction",
  max_client_conn: 500,
  // With fewer server connections than one Carryover opens, used in turn, every client has to share.
  default_pool_size: 5,
  server_round_robin: 1,
  // Each test has a database of its own, whose idle connections would otherwise fill the cluster.
  server_idle_timeout: 2,
  server_login_retry: 1,
  log_connections: 0,
  log_disconnections: 0,
};

/** Starts PgBouncer in transaction mode, in front of every database of the cluster at a URL. */
export async function startPooler(cluster, settings = {}) {
  if (!existsSync(PGBOUNCER)) throw new Error(`${PGBOUNCER} is missing. Run ".ci/tools/install".`);
  const { folder, options } = serverFolder("pgbouncer");
  writeFileSync(join(folder, "users.txt"), '"postgres" ""\n', { mode: 0o644 });
  let child;
  let closed;

  const listen = (port) => {
    const all = { ...POOLER_SETTINGS, ...settings, listen_port: port };
    const lines = [
      "[databases]",
      `* = host=127.0.0.1 port=${new URL(cluster).port}`,
      "[pgbouncer]",
      ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
    ];
    writeFileSync(join(folder, "pgbouncer.ini"), `${lines.join("\n")}\n`, { mode: 0o644 });
    // The log goes to a file, since a full pipe would stop PgBouncer while this process waits for psql.
    const log = join(folder, `${randomUUID()}.log`);
    const descriptor = openSync(log, "w");
    child = spawn(PGBOUNCER, ["pgbouncer.ini"], { ...options, stdio: ["ignore", "ignore", descriptor] });
    closeSync(descriptor);
    closed = once(child, "close");
    return untilListening(child, log);
  };
  const crash = async () => {
    child.kill("SIGKILL");
    await closed;
  };

  const port = await onFreePort(listen);
  return {
    url: `postgres://postgres@127.0.0.1:${port}`,
    start: () => listen(port),
    crash,
    async remove() {
      await crash();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

async function untilListening(pooler, log) {
  while (!readFileSync(log, "utf8").includes("process up")) {
    if (pooler.exitCode !== null || pooler.signalCode !== null)
      throw new Error(`PgBouncer did not start:\n${readFileSync(log, "utf8")}`);
    await sleep(10);
  }
}

/** The URL of a new, empty database, given that of a cluster or of its pooler. */
export function newDatabase(cluster) {
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  execFileSync(program("psql"), ["-Xqc", `create database ${name}`, `${cluster}/postgres`]);
  return `${cluster}/${name}`;
}

/** For the project that runs the usual tests on PostgreSQL. They go through PgBouncer, since whatever works
 *  there works on a direct connection too. */
export async function setup(project) {
  const cluster = await startCluster();
  const pooler = await startPooler(cluster.url).catch(async (error) => {
    await cluster.remove();
    throw error;
  });
  project.provide("postgres", pooler.url);
  return async () => {
    await pooler.remove();
    await cluster.remove();
  };
}
