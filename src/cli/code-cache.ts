import { accessSync, constants, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Script } from "node:vm";

// Compiling takes most of a short command's time, so V8's bytecode is kept from one run to the next. A cache
// file has the hash of the source, a byte that counts the runs which added to it, and then V8's data.

/** V8 compiles a function when it is first called, and runs differ in what they call. */
const LEARNING_RUNS = 8;
/** A server saves its cache this soon, before V8 discards the bytecode that only its start needed. */
const SAVE_MILLISECONDS = 2000;

interface Options {
  filename: string;
  /** Of the source. V8 itself compares only the length. */
  hash: string;
  name: string;
}

/** Beside the script, or in the user's cache folder if the package belongs to someone else. */
function cacheFolder(filename: string): string | undefined {
  try {
    accessSync(dirname(filename), constants.W_OK);
    return join(dirname(filename), "cache");
  } catch {
    const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
    const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".cache"));
    return caches && join(caches, "carryover");
  }
}

function read(path: string, hash: string): { runs: number; data: Buffer } | undefined {
  try {
    const file = readFileSync(path);
    if (file.toString("latin1", 0, hash.length) !== hash) return undefined;
    return { runs: file.readUInt8(hash.length), data: file.subarray(hash.length + 1) };
  } catch {
    return undefined;
  }
}

/** V8 does not check its data, so the file gets its name only once it is whole and on disk. */
function write(path: string, hash: string, runs: number, script: Script): void {
  const temporary = `${path}.${process.pid}`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    const file = Buffer.concat([Buffer.from(hash), Buffer.of(runs), script.createCachedData()]);
    writeFileSync(temporary, file, { flush: true, mode: 0o644 });
    renameSync(temporary, path);
  } catch {
    // On a full or read-only disk the command works all the same, and only starts more slowly.
  }
}

export function cachedScript(source: string, { filename, hash, name }: Options): Script {
  const folder = cacheFolder(filename);
  if (!folder) return new Script(source, { filename });
  const path = join(folder, `${name}-${process.version}-${process.arch}`);
  const cache = read(path, hash);
  const script = new Script(source, { filename, cachedData: cache?.data });
  const runs = cache && !script.cachedDataRejected ? cache.runs : 0;
  if (runs < LEARNING_RUNS) {
    const save = (): void => {
      process.off("exit", save);
      if (!process.exitCode) write(path, hash, runs + 1, script);
    };
    process.on("exit", save);
    setTimeout(save, SAVE_MILLISECONDS).unref();
  }
  return script;
}
