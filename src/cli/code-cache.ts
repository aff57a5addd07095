import { accessSync, constants, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Script } from "node:vm";

/** V8 compiles a function when it is first called, and runs differ in what they call. So this many runs add
 *  to a cache, and later ones only read it. */
const LEARNING_RUNS = 8;
/** A server saves its cache this soon, before V8 discards the bytecode that only its start needed. */
const SAVE_MILLISECONDS = 2000;

/** Beside the scripts, or in the user's cache folder if the package belongs to someone else. */
function cacheFolder(scripts: string): string | undefined {
  try {
    accessSync(scripts, constants.W_OK);
    return join(scripts, "cache");
  } catch {
    const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
    const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".cache"));
    return caches && join(caches, "carryover");
  }
}

/** Keeps V8's bytecode from one run to the next, since compiling takes much of a short command's time.
 *  A file has the build's hash, a byte that counts the runs which added to it, and then V8's data. */
export class CodeCache {
  readonly #folder: string | undefined;
  readonly #hash: string;
  readonly #unsaved: { path: string; runs: number; script: Script }[] = [];

  /** The hash tells one build from another. V8 itself compares only the length of the source. */
  constructor(scripts: string, name: string, hash: string) {
    const folder = cacheFolder(scripts);
    this.#folder = folder && join(folder, `${name}-${process.version}-${process.arch}`);
    this.#hash = hash;
    process.on("exit", () => this.#save());
    setTimeout(() => this.#save(), SAVE_MILLISECONDS).unref();
  }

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

  /** V8 does not check its data, so a file gets its name only once it is whole and on disk. */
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
      // On a full or read-only disk the command works all the same, and only starts more slowly.
    }
  }
}
