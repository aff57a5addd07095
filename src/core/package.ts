import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A file of this package. The command's bundle lies as deep in it as this module does. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const VERSION: string = JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;

/** The script of the `carryover` command. */
export const MAIN: string = packagePath("dist/cli/main.js");
