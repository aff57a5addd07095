import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { scratch, write } from "./scratch.js";
import { ROOT } from "./server.js";

export const fixture = (name) => readFileSync(join(ROOT, "test/fixtures", name));

/** A new CARRYOVER_HOME with the archive that a format's first release wrote. */
export function homeOfFormat(format) {
  const home = scratch();
  write(join(home, "archive.db"), gunzipSync(fixture(`format-${format}.db.gz`)));
  return home;
}
