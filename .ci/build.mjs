// Compiles src/ into dist/. npm also runs it when the package is installed from git.
import { execFileSync, execSync } from "node:child_process";
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  unlinkSync,
} from "node:fs";
import { join } from "node:path";

const compiler = "node_modules/typescript/bin/tsc";

// To prepare a git package for `npm install -g`, npm runs `npm install` in a temporary clone, and that
// inherits `-g`. So it installs no dependencies there, and it replaces the folder that the package is
// about to be unpacked into with a link to the clone. Both are mended here. package.json bundles one
// small dependency for the same reason: npm then unpacks the others after this step, not during it.
const {
  _PACOTE_NO_PREPARE_: inClone,
  npm_config_global_prefix: prefix,
  npm_package_name: name,
} = process.env;
if (inClone && prefix && name) {
  const target = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", name);
  if (
    existsSync(target) &&
    lstatSync(target).isSymbolicLink() &&
    realpathSync(target) === realpathSync(".")
  ) {
    unlinkSync(target);
    mkdirSync(target);
  }
}
if (!existsSync(compiler)) {
  const local = "--global=false --location=project --force=false";
  execSync(`npm ci ${local} --include=dev --include=optional --ignore-scripts`, { stdio: ["ignore", 2, 2] });
}

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, [compiler], { stdio: "inherit" });

// The command is bundled with the packages that it needs at once. Loading their several hundred modules
// one by one would take longer than all the rest of a hook, or of a server's start.
const BUNDLED =
  /^(?:kysely|zod|commander|yaml|ulid|porter2|@orama|string-width|p-map|@modelcontextprotocol\/(?!node))/;
const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
rmSync("dist/cli", { recursive: true });
const { build } = await import("esbuild");
/** Zod's messages in other languages are half of its size, and are never shown. */
const englishOnly = {
  name: "english-only",
  setup: ({ onLoad }) =>
    onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: 'export { default as en } from "./en.js";',
    })),
};
await build({
  plugins: [englishOnly],
  entryPoints: ["src/cli/main.ts"],
  outdir: "dist/cli",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  external: Object.keys({ ...dependencies, ...optionalDependencies }).filter((it) => !BUNDLED.test(it)),
  banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
});
chmodSync("dist/cli/main.js", 0o755);

const licence = (name) =>
  `/* ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8").replaceAll("*/", "")}*/`;
await build({
  entryPoints: ["main.tsx", "style.css", "index.html", "icon.svg"].map((name) => `src/viewer/${name}`),
  outdir: "dist/viewer",
  loader: { ".html": "copy", ".svg": "copy" },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  footer: { js: ["preact", "marked", "diff"].map(licence).join("\n") },
});
