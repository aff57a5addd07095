import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A file of this package. The bundle and the workers lie as deep in it as this module does. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const VERSION: string = JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;

/** The script of the `carryover` command. */
export const MAIN: string = packagePath("dist/cli/main.js");

/** The built script of the `worker.ts` in a folder of src/, by that folder's own name. */
export function workerPath(folder: string): string {
  return packagePath(`dist/workers/${folder}.js`);
}
