import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

const INSTALLED = "/usr/lib/postgresql";
const program = (name: string) => join(INSTALLED, readdirSync(INSTALLED).sort().at(-1), "bin", name);

/** Starts a throwaway cluster on loopback, from Debian's packages. */
export async function startCluster() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const folder = mkdtempSync(join(tmpdir(), "carryover-postgres-"));
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const run = (name, ...args) =>
    execFileSync(program(name), ["-D", join(folder, "data"), ...args], {
      ...user,
      cwd: folder,
      stdio: "ignore",
    });
  const start = () =>
    run("pg_ctl", "-w", "-l", "log", "-o", `-p ${port} -h 127.0.0.1 -k ${folder} -N 200`, "start");
  const crash = () => run("pg_ctl", "-w", "-m", "immediate", "stop");
  run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync");
  start();
  return {
    url: `postgres://postgres@127.0.0.1:${port}`,
    start,
    crash,
    async remove() {
      crash();
      // Deleting hundreds of databases takes many seconds. If that blocked vitest, it would miss the exit of
      // its last worker, and report a time-out.
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** The URL of a new, empty database. */
export function newDatabase(cluster) {
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  execFileSync(program("psql"), ["-qc", `create database ${name}`, `${cluster}/postgres`]);
  return `${cluster}/${name}`;
}

/** For the project that runs the usual tests on PostgreSQL. */
export async function setup(project) {
  const { url, remove } = await startCluster();
  project.provide("postgres", url);
  return remove;
}
