// Builds dist/ from src/. "The package" in docs/architecture.md says what each file is.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { type BuildOptions, build, type Plugin } from "esbuild";
import o200k from "js-tiktoken/ranks/o200k_base";
import { packVocabulary } from "../src/text/vocabulary.js";
import { licenceNotices } from "./licences.js";

/** The packages that the hook, a search or the server's start needs. They share the bundle's code cache.
 *  Any other becomes a chunk of its own, which is read when it is first used. */
const IN_BUNDLE =
  /^(?:@modelcontextprotocol|@orama|commander|kysely|p-map|porter2|string-width|ulid|yaml|zod)\b/;

/** These are installed beside the package: they hold binaries, or are under the GPL. */
const NEVER_BUNDLED = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).optionalDependencies);

const FOR_NODE: BuildOptions = {
  platform: "node",
  target: "node20",
  external: NEVER_BUNDLED,
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
};

const AS_COMMONJS: BuildOptions = {
  ...FOR_NODE,
  format: "cjs",
  define: { "import.meta.url": "importMetaUrl" },
  banner: { js: '"use strict";const importMetaUrl = require("node:url").pathToFileURL(__filename).href;' },
};

/** Every source file that went into dist/, for the licence notices. */
const inputs = new Set(["node_modules/js-tiktoken/package.json"]);
/** What each chunk is made from, by its name. */
const chunks: Record<string, string> = {};

async function bundle(options: BuildOptions): Promise<void> {
  const { metafile } = await build({ ...options, bundle: true, metafile: true, legalComments: "eof" });
  for (const output of Object.values(metafile.outputs))
    for (const input of Object.keys(output.inputs)) inputs.add(input);
}

/** Turns an import of a package into one of its chunk, for a script that lies in `folder` of dist/. */
function useChunks(folder: string): Plugin {
  const chunk = (name: string, source: string) => {
    chunks[name] = source;
    return { path: `${folder.replace(/[^/]+/g, "..")}/chunks/${name}.cjs`, external: true };
  };
  return {
    name: "use-chunks",
    setup({ onResolve }) {
      onResolve({ filter: /\/import-package\.js$/ }, () =>
        chunk("import-package", "src/core/import-package.ts"),
      );
      onResolve({ filter: /^[^.]/ }, ({ path, importer }) => {
        const fromSource = importer.startsWith(resolve("src"));
        if (!fromSource || path.startsWith("node:") || IN_BUNDLE.test(path) || NEVER_BUNDLED.includes(path))
          return undefined;
        return chunk(path.replace(/^@|\.js$/g, "").replaceAll("/", "-"), path);
      });
    },
  };
}

/** Zod's messages in other languages are half of its size, and are never shown. */
const englishOnly: Plugin = {
  name: "english-only",
  setup: ({ onLoad }) =>
    onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: 'export { default as en } from "./en.js";',
    })),
};

/** One script holds both the command and the library, and runs a module only when it is first imported.
 *  It is CommonJS, since Node 20 has no code cache for ES modules. */
async function commandAndLibrary(): Promise<void> {
  const contents = `
    exports.command = () => require("./cli/program.ts").run();
    exports.library = () => require("./index.ts");`;
  await bundle({
    ...AS_COMMONJS,
    stdin: { contents, resolveDir: "src" },
    outfile: "dist/cli/bundle.js",
    supported: { "dynamic-import": false },
    plugins: [useChunks("cli"), englishOnly],
  });
  writeFileSync("dist/cli/package.json", '{ "type": "commonjs" }\n');

  const hash = createHash("sha256").update(readFileSync("dist/cli/bundle.js")).digest("hex");
  await bundle({
    ...FOR_NODE,
    format: "cjs",
    entryPoints: ["src/cli/main.ts"],
    outdir: "dist/cli",
    define: { BUNDLE_HASH: JSON.stringify(hash) },
  });
  chmodSync("dist/cli/main.js", 0o755);
}

/** The library's entry gives the bundle's exports their names, which an ES module must spell out. */
function libraryEntry(): void {
  const names = Object.keys(createRequire(import.meta.url)("../dist/cli/bundle.js").library());
  const lines = [
    'import { createRequire } from "node:module";',
    `export const { ${names.join(", ")} } = createRequire(import.meta.url)("./cli/bundle.js").library();`,
  ];
  writeFileSync("dist/index.js", `${lines.join("\n")}\n`);
}

/** The script of a worker thread or of a child process. */
function script(source: string, folder: string, name: string): Promise<void> {
  return bundle({
    ...FOR_NODE,
    format: "esm",
    entryPoints: [source],
    outfile: `dist/${folder}/${name}.js`,
    supported: { "dynamic-import": false },
    banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
    plugins: [useChunks(folder), englishOnly],
  });
}

function workers(): Promise<void>[] {
  return readdirSync("src", { recursive: true, encoding: "utf8" })
    .filter((path) => basename(path) === "worker.ts")
    .map((path) => script(join("src", path), "workers", basename(dirname(path))));
}

function viewer(): Promise<void> {
  return bundle({
    entryPoints: ["main.tsx", "style.css", "index.html", "icon.svg"].map((name) => `src/viewer/${name}`),
    outdir: "dist/viewer",
    loader: { ".html": "copy", ".svg": "copy" },
    minify: true,
    format: "esm",
    target: "es2022",
  });
}

/** Declares the types that the library's entry reaches. `npm run typecheck` does the checking. */
async function types(): Promise<void> {
  await promisify(execFile)(process.execPath, [
    "node_modules/typescript/bin/tsc",
    "-p",
    ".ci/tsconfig.types.json",
  ]);
}

async function scripts(): Promise<void> {
  await Promise.all([
    commandAndLibrary(),
    ...workers(),
    script("src/llm/local/process.ts", "llm/local", "process"),
  ]);
  // This package's main file hides its imports from a bundler.
  chunks["jsonc-parser"] = "jsonc-parser/lib/esm/main.js";
  await bundle({
    ...AS_COMMONJS,
    entryPoints: chunks,
    outdir: "dist/chunks",
    outExtension: { ".js": ".cjs" },
  });
}

rmSync("dist", { recursive: true, force: true });
await Promise.all([types(), scripts(), viewer()]);
writeFileSync("dist/vocabulary.bin", packVocabulary(o200k.pat_str, o200k.bpe_ranks));
libraryEntry();
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", licenceNotices(inputs));
