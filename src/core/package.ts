import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Returns the absolute path of a file in Carryover's own package. One relative path serves for this module,
 *  the built bundle and the workers, because each lies two folders below the package root. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const VERSION: string = JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;

/** The path of the script that starts the `carryover` command. */
export const MAIN: string = packagePath("dist/cli/main.js");

/** Returns the path of a built worker script. `folder` is the name of the folder that holds the worker's
 *  `worker.ts`. */
export function workerPath(folder: string): string {
  return packagePath(`dist/workers/${folder}.js`);
}
