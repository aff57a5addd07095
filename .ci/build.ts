// Builds dist/ from src/. The steps are at the end of this file, and docs/architecture.md describes the output.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, posix } from "node:path";
import { promisify } from "node:util";
import { type BuildOptions, build } from "esbuild";
import o200k from "js-tiktoken/ranks/o200k_base";
import { checkConfig } from "../src/core/config.js";
import { packVocabulary } from "../src/text/vocabulary.js";
import { chunks, lazyImports, sharedChunks } from "./chunks.js";
import { licenceNotices } from "./licences.js";

/** The optional dependencies are installed beside the package, because they hold binaries or are under the GPL. */
const NEVER_BUNDLED = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).optionalDependencies);

const FOR_NODE: BuildOptions = {
  platform: "node",
  target: "node20",
  format: "cjs",
  external: NEVER_BUNDLED,
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
};

/** The options for scripts that run from V8's code cache. Node 20 caches only CommonJS, and a cached script
 *  cannot use `import()`. */
const CACHEABLE: BuildOptions = {
  ...FOR_NODE,
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "importMetaUrl" },
  banner: { js: '"use strict";const importMetaUrl = require("node:url").pathToFileURL(__filename).href;' },
};

/** Every file that went into dist/, for the licence notices. */
const bundledFiles = new Set(["node_modules/js-tiktoken/package.json"]);

async function bundle(options: BuildOptions): Promise<void> {
  const { metafile } = await build({ ...options, bundle: true, metafile: true, legalComments: "eof" });
  for (const output of Object.values(metafile.outputs))
    for (const input of Object.keys(output.inputs)) bundledFiles.add(input);
}

/** Bundles the command and the library into one script, which runs each module only when it is first imported. */
function buildMainBundle(): Promise<void> {
  const contents = `
    exports.command = () => require("./cli/program.ts").run();
    exports.library = () => require("./index.ts");`;
  return bundle({
    ...CACHEABLE,
    stdin: { contents, resolveDir: "src" },
    outfile: "dist/cli/bundle.js",
    plugins: [lazyImports("..", NEVER_BUNDLED)],
  });
}

/** Bundles the script of a worker thread or a child process. `path` is relative to dist/. */
function buildScript(source: string, path: string): Promise<void> {
  return bundle({
    ...FOR_NODE,
    format: "esm",
    entryPoints: [source],
    outfile: `dist/${path}`,
    banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
    plugins: [lazyImports(posix.relative(dirname(path), "."), NEVER_BUNDLED)],
  });
}

function buildWorkers(): Promise<unknown> {
  const workers = readdirSync("src", { recursive: true, encoding: "utf8" })
    .filter((path) => basename(path) === "worker.ts")
    .map((path) => buildScript(join("src", path), `workers/${basename(dirname(path))}.js`));
  return Promise.all([...workers, buildScript("src/llm/local/process.ts", "llm/local/process.js")]);
}

/** Bundles each package that the scripts load lazily. Building the scripts collects the list, so this runs later. */
async function buildChunks(): Promise<void> {
  await bundle({
    ...CACHEABLE,
    entryPoints: chunks,
    outdir: "dist/chunks",
    outExtension: { ".js": ".cjs" },
    plugins: [sharedChunks],
  });
}

/** Builds the executable. It carries a hash of the code, so that it never uses the code cache of another build. */
async function buildExecutable(): Promise<void> {
  const hash = createHash("sha256").update(readFileSync("dist/cli/bundle.js"));
  for (const name of readdirSync("dist/chunks")) hash.update(readFileSync(join("dist/chunks", name)));
  await bundle({
    ...FOR_NODE,
    entryPoints: { main: "src/cli/main.ts", "import-package": "src/core/import-package.ts" },
    outdir: "dist/cli",
    define: { BUILD_HASH: JSON.stringify(hash.digest("hex")) },
  });
  writeFileSync("dist/cli/package.json", '{ "type": "commonjs" }\n');
  chmodSync("dist/cli/main.js", 0o755);
}

/** Writes the library's entry, an ES module that re-exports the CommonJS bundle name by name. */
function writeLibraryEntry(): void {
  const names = Object.keys(createRequire(import.meta.url)("../dist/cli/bundle.js").library());
  const lines = [
    'import { createRequire } from "node:module";',
    `export const { ${names.join(", ")} } = createRequire(import.meta.url)("./cli/bundle.js").library();`,
  ];
  writeFileSync("dist/index.js", `${lines.join("\n")}\n`);
}

function buildViewer(): Promise<void> {
  return bundle({
    entryPoints: ["main.tsx", "style.css", "index.html", "icon.svg"].map((name) => `src/viewer/${name}`),
    outdir: "dist/viewer",
    loader: { ".html": "copy", ".svg": "copy" },
    minify: true,
    format: "esm",
    target: "es2022",
  });
}

/** Writes the library's type declarations. It does not check types: `npm run typecheck` does that. */
async function buildTypeDeclarations(): Promise<void> {
  const compiler = "node_modules/typescript/bin/tsc";
  await promisify(execFile)(process.execPath, [compiler, "-p", ".ci/tsconfig.types.json"]);
}

rmSync("dist", { recursive: true, force: true });
await Promise.all([buildMainBundle(), buildWorkers(), buildViewer(), buildTypeDeclarations()]);
await buildChunks();
await buildExecutable();
writeLibraryEntry();
writeFileSync("dist/vocabulary.bin", packVocabulary(o200k.pat_str, o200k.bpe_ranks));
writeFileSync("dist/default-config.json", JSON.stringify(checkConfig({})));
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", licenceNotices(bundledFiles));
