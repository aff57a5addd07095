#!/usr/bin/env node
// Starts the command from its bundle. This file is built on its own, as CommonJS, and should stay small.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cachedScript } from "./code-cache.js";

/** The build fills this in. */
declare const BUNDLE_HASH: string;

// Each command has a cache of its own, which holds only the functions that it runs.
const given = process.argv[2] ?? "serve";
const command = /^[a-z]+$/.test(given) ? given : "help";

const filename = join(__dirname, "bundle.js");
const source = `(function (exports, require, __filename) {${readFileSync(filename, "utf8")}\n})`;
const bundle: { command?: () => void } = {};
cachedScript(source, { filename, hash: BUNDLE_HASH, name: command }).runInThisContext()(
  bundle,
  require,
  filename,
);
bundle.command?.();
