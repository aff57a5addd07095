// Decides which imports leave the bundle, and makes them load at their first use.
import { resolve } from "node:path";
import type { Plugin } from "esbuild";

/** The packages that every use of the archive needs. Any other becomes a chunk in dist/chunks. */
const IN_BUNDLE = /^(?:commander|kysely|porter2|ulid)$/;

/** Modules of Node that take milliseconds to load, and that most commands import without using. */
const SLOW_BUILT_IN =
  /^node:(?:child_process|crypto|os|readline|(?:fs|stream|timers)\/promises|worker_threads)$/;

/** The imports whose chunk is not named after them, or is made from another file. */
const SPECIAL: Record<string, { name: string; source: string }> = {
  "@modelcontextprotocol/server": { name: "mcp", source: ".ci/mcp-chunk.js" },
  "@modelcontextprotocol/server/stdio": { name: "mcp", source: ".ci/mcp-chunk.js" },
  // This package's main file hides its imports from a bundler.
  "jsonc-parser": { name: "jsonc-parser", source: "jsonc-parser/lib/esm/main.js" },
};

/** Maps each chunk's name to the module that it is built from. `lazyImports` fills this in. */
export const chunks: Record<string, string> = {};

/** Stands in for a module, and loads it when one of its exports is first used. esbuild copies a module's own
 *  properties as it imports it, but keeps its prototype, so that is where the exports are looked up. A CommonJS
 *  package that is a function has no `default`, and is called itself. */
function standIn(path: string): string {
  return `
    let loaded;
    const load = () => (loaded ??= require(${JSON.stringify(path)}));
    const exported = new Proxy({}, { get: (_, name) => load()[name] });
    module.exports = Object.setPrototypeOf((...given) => (load().default ?? load())(...given), exported);`;
}

/** Returns the plugin for Carryover's own scripts. `root` is the relative path from the script to dist/. */
export function lazyImports(root: string, neverBundled: readonly string[]): Plugin {
  return {
    name: "lazy-imports",
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /./, namespace: "lazy" }, ({ path }) => ({ path, external: true }));
      // memory.ts imports every feature, while a command uses only one or two, so those load lazily too.
      onResolve({ filter: /^\./ }, ({ path, importer }) =>
        importer === resolve("src/memory.ts") ? { path, namespace: "feature" } : undefined,
      );
      onResolve({ filter: SLOW_BUILT_IN }, ({ path }) => ({ path, namespace: "lazy" }));
      onResolve({ filter: /\/import-package\.js$/ }, () => ({
        path: `${root}/cli/import-package.js`,
        external: true,
      }));
      onResolve({ filter: /^[^.]/ }, ({ path, importer }) => {
        const stays = path.startsWith("node:") || IN_BUNDLE.test(path) || neverBundled.includes(path);
        if (stays || !importer.startsWith(resolve("src"))) return undefined;
        const plain = { name: path.replace(/^@|\.js$/g, "").replaceAll("/", "-"), source: path };
        const { name, source } = SPECIAL[path] ?? plain;
        chunks[name] = source;
        return { path: `${root}/chunks/${name}.cjs`, namespace: "lazy" };
      });
      onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({ contents: standIn(path) }));
      onLoad({ filter: /./, namespace: "feature" }, ({ path }) => ({
        contents: standIn(path),
        resolveDir: "src",
      }));
    },
  };
}

/** The plugin for building the chunks. It makes them share one copy of zod and of the MCP SDK. */
export const sharedChunks: Plugin = {
  name: "shared-chunks",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^zod(?:\/v4)?$/ }, ({ kind }) =>
      kind === "entry-point" ? undefined : { path: "./zod.cjs", external: true },
    );
    onResolve({ filter: /^@modelcontextprotocol\/server$/ }, ({ importer }) =>
      importer.includes("node_modules") ? { path: "./mcp.cjs", external: true } : undefined,
    );
    // Zod's messages in other languages are half of its size, and are never shown.
    onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: 'export { default as en } from "./en.js";',
    }));
  },
};
