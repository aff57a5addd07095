import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findLauncher } from "../../src/clients/launcher.js";
import { scratch, write } from "../support/scratch.js";
import { environment, runCommand } from "../support/server.js";

/** The path of Node that `install` writes. */
export const NODE = findLauncher().node;

/** A person's home folder, with a space in its path, and the command as that person runs it. */
export function person(variables = {}) {
  const HOME = join(scratch(), "Home Folder");
  const env = environment(join(HOME, ".carryover"), { HOME, ...variables });
  return {
    carryover: (...args) => runCommand(args, { env }),
    put: (path, text) => write(join(HOME, path), text),
    read: (path) => readFileSync(join(HOME, path), "utf8"),
    HOME,
  };
}
