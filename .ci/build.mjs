// Compiles src/ into dist/. npm also runs it when the package is installed from git.
import { execFileSync, execSync } from "node:child_process";
import { chmodSync, existsSync, rmSync } from "node:fs";

const compiler = "node_modules/typescript/bin/tsc";

// With `npm install -g`, npm runs this in a clone where it has installed nothing.
if (!existsSync(compiler)) {
  execSync("npm ci --global=false --location=project --include=dev --ignore-scripts", {
    stdio: ["ignore", 2, 2],
  });
}
rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, [compiler], { stdio: "inherit" });
chmodSync("dist/cli/main.js", 0o755);
