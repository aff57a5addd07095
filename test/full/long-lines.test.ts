import { join } from "node:path";
import { expect, test } from "vitest";
import { MEGABYTE } from "../../src/core/limits.js";
import { request } from "../support/coding.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { cli, environment, MAIN, run } from "../support/server.js";
import { claudeTranscript, jsonLines } from "../support/transcripts.js";

const LINE = `${"the lease was renewed → ".repeat(40)}\n`;

/** Imports one record of about this size, with a heap of 512 MB. */
function importRecord(home, megabytes) {
  const content = `${LINE.repeat((megabytes * MEGABYTE) / Buffer.byteLength(LINE))}medlar`;
  const path = write(join(scratch(), "log.jsonl"), jsonLines(claudeTranscript("s1", [request(content)])));
  const env = environment(home, { NODE_OPTIONS: "--max-old-space-size=512" });
  return run(process.execPath, [MAIN, "import", path], { env, timeout: 500_000 });
}

test("a line just under the limit is imported within a heap of 512 MB", async () => {
  const home = newHome();
  expect(await importRecord(home, 126)).toMatchObject({ code: 0 });
  expect((await cli(home, "search", "medlar")).stdout).toContain("renewed");
});

test("a line over the limit is refused with that cause", async () => {
  const { code, stderr } = await importRecord(newHome(), 130);
  expect(code).toBe(1);
  expect(stderr).toContain("Line 1 is over the limit of 128 MB");
});
