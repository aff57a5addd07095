#!/usr/bin/env node
// Starts the command from its bundle. This file is built on its own, as CommonJS, and should stay small.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { CodeCache } from "./code-cache.js";

/** The build fills this in. */
declare const BUILD_HASH: string;

/** These have caches of their own, which hold only the functions that they run. */
const FREQUENT = ["hook", "search", "serve"];

const command = process.argv[2] ?? "serve";
const cache = new CodeCache(__dirname, FREQUENT.includes(command) ? command : "other", BUILD_HASH);
const modules = new Map<string, { exports: unknown }>();

/** Runs the bundle or a chunk as `require` would, but from the code cache. */
function load(filename: string): unknown {
  const known = modules.get(filename);
  if (known) return known.exports;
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
