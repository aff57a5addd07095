import { accessSync, constants, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Script } from "node:vm";

/** The number of runs that add to a cache. Later runs only read it. Several runs are needed because V8
 *  compiles a function only when it is first called, and different runs call different functions. */
const LEARNING_RUNS = 8;
/** A long-running process saves its cache after this time, before V8 discards the bytecode that was needed
 *  only at startup. */
const SAVE_DELAY_MS = 2000;

/** Returns the folder for the cache: beside the built scripts if that folder is writable, and otherwise in
 *  the user's cache folder. */
function cacheFolder(scriptsFolder: string): string | undefined {
  try {
    accessSync(scriptsFolder, constants.W_OK);
    return join(scriptsFolder, "cache");
  } catch {
    const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
    const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".cache"));
    return caches && join(caches, "carryover");
  }
}

/** Keeps V8's bytecode from one run to the next, because compiling takes much of a short command's time. A
 *  cache file holds the build's hash, then one byte that counts the runs that added to the file, and then
 *  V8's data. */
export class CodeCache {
  readonly #folder: string | undefined;
  readonly #hash: string;
  readonly #unsaved: { path: string; runs: number; script: Script }[] = [];

  /** `hash` identifies the build. It is needed because V8 checks only the source's length before it uses
   *  cached bytecode. */
  constructor(scriptsFolder: string, name: string, hash: string) {
    const folder = cacheFolder(scriptsFolder);
    this.#folder = folder && join(folder, `${name}-${process.version}-${process.arch}`);
    this.#hash = hash;
    process.on("exit", () => this.#save());
    setTimeout(() => this.#save(), SAVE_DELAY_MS).unref();
  }

  /** Compiles a script, using its cached bytecode if there is any. */
  script(source: string, filename: string): Script {
    if (!this.#folder) return new Script(source, { filename });
    const path = join(this.#folder, `${basename(filename)}.bin`);
    const saved = this.#read(path);
    const script = new Script(source, { filename, cachedData: saved?.data });
    const runs = saved && !script.cachedDataRejected ? saved.runs : 0;
    if (runs < LEARNING_RUNS) this.#unsaved.push({ path, runs: runs + 1, script });
    return script;
  }

  #read(path: string): { runs: number; data: Buffer } | undefined {
    try {
      const file = readFileSync(path);
      const { length } = this.#hash;
      if (file.toString("latin1", 0, length) !== this.#hash) return undefined;
      return { runs: file.readUInt8(length), data: file.subarray(length + 1) };
    } catch {
      // There is no cache yet.
      return undefined;
    }
  }

  /** Writes each cache to a temporary file and then renames it. V8 does not validate cached data, so it must
   *  never read a partly written file. */
  #save(): void {
    try {
      for (const { path, runs, script } of this.#unsaved.splice(0)) {
        const temporary = `${path}.${process.pid}`;
        const file = Buffer.concat([Buffer.from(this.#hash), Buffer.of(runs), script.createCachedData()]);
        mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
        writeFileSync(temporary, file, { flush: true, mode: 0o644 });
        renameSync(temporary, path);
      }
    } catch {
      // On a full or read-only disk, the command still works and only starts more slowly.
    }
  }
}
