// npm run bench -- [DATA_FOLDER] [--only SECTION,…]. docs/benchmarks.md has the methods.

import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { bot } from "./bot.js";
import { coding, codingSemantic } from "./coding.js";
import { codingImport } from "./coding-import.js";
import { context, contextSpeed } from "./context.js";
import { engines, pooler } from "./engines.js";
import { facts } from "./facts.js";
import { documents, files } from "./files.js";
import { footprint } from "./footprint.js";
import { handoff, titles } from "./handoff.js";
import { importing } from "./import.js";
import { knownErrors } from "./known-errors.js";
import { map } from "./map.js";
import { proxyCoding, proxyRecall, proxySpeed } from "./proxy.js";
import { recall, reranker, semantic } from "./recall.js";
import { redaction } from "./redaction.js";
import { signals } from "./signals.js";
import { speed } from "./speed.js";
import { installedSize, startup } from "./startup.js";
import { vectors } from "./vectors.js";
import { viewer } from "./viewer.js";

const SECTIONS: Record<string, (folder: string) => Promise<void>> = {
  coding,
  "coding-semantic": codingSemantic,
  handoff,
  titles,
  "known-errors": knownErrors,
  recall,
  speed,
  footprint,
  semantic,
  signals,
  reranker,
  vectors,
  "coding-import": codingImport,
  import: importing,
  startup,
  install: installedSize,
  context,
  "context-speed": contextSpeed,
  documents,
  files,
  bot,
  facts,
  redaction,
  "proxy-recall": proxyRecall,
  "proxy-coding": proxyCoding,
  "proxy-speed": proxySpeed,
  map,
  engines,
  pooler,
  viewer,
};

const { values, positionals } = parseArgs({ options: { only: { type: "string" } }, allowPositionals: true });
const folder = resolve(positionals[0] ?? "../shared/data");
const names = values.only?.split(",") ?? Object.keys(SECTIONS);
if (!existsSync(folder) || names.some((name) => !SECTIONS[name])) {
  console.error(
    `Usage: npm run bench -- DATA_FOLDER [--only ${Object.keys(SECTIONS)}]\n` +
      "docs/benchmarks.md says what the folder holds.",
  );
  process.exit(1);
}

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}`);
for (const name of names) await SECTIONS[name]?.(folder);
