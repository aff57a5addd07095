#!/usr/bin/env node
// This is the `carryover` executable. It runs the bundled program through V8's code cache, which makes
// start-up faster. The file is built on its own, as CommonJS, and is not cached itself, so it should stay
// small.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { CodeCache } from "./code-cache.js";

/** A hash of the bundle and its chunks, which the build fills in. A cache with another hash is not used. */
declare const BUILD_HASH: string;

/** Each of these commands has its own code cache, which holds only the functions that the command runs. */
const FREQUENT_COMMANDS = ["hook", "search", "serve"];

const command = process.argv[2] ?? "serve";
const cacheName = FREQUENT_COMMANDS.includes(command) ? command : "other";
const cache = new CodeCache(__dirname, cacheName, BUILD_HASH);
const modules = new Map<string, { exports: unknown }>();

/** Runs the bundle or a chunk as `require` would, but from the code cache. */
function load(filename: string): unknown {
  const loaded = modules.get(filename);
  if (loaded) return loaded.exports;
  const module = { exports: {} };
  const source = `(function (module, exports, require, __filename) {${readFileSync(filename, "utf8")}\n})`;
  cache.script(source, filename).runInThisContext()(module, module.exports, requireWithChunks, filename);
  modules.set(filename, module);
  return module.exports;
}

function requireWithChunks(path: string): unknown {
  return path.endsWith(".cjs") ? load(join(__dirname, "../chunks", basename(path))) : require(path);
}

(load(join(__dirname, "bundle.js")) as { command(): void }).command();
