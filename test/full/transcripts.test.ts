import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { data } from "../support/outside.js";
import { newHome, scratch } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";

test("real transcripts are found after import, go in once, and survive an export", async () => {
  const expected = JSON.parse(readFileSync(data("transcripts/expected.json"), "utf8"));
  const home = newHome();
  const restored = newHome();
  const path = join(scratch(), "all.jsonl");
  const importAll = async (into) =>
    JSON.parse((await cli(into, "import", data("transcripts"), "--json")).stdout);
  const { files, failures } = await importAll(home);
  expect(failures).toEqual([]);
  expect(files.flatMap(({ problems }) => problems)).toEqual([]);
  expect((await importAll(home)).messages).toBe(0);

  await cli(home, "export", "-o", path);
  await cli(restored, "import", path);
  expect((await cli(restored, "export")).stdout === readFileSync(path, "utf8")).toBe(true);
  expect((await importAll(restored)).messages).toBe(0);

  const { call } = await connect({ home: restored });
  for (const query of expected.flatMap(({ phrases }) => phrases)) {
    for (const mode of ["fast", "exact"]) {
      const { results } = await call("archive_search", { query, mode, context: 0 });
      expect(results.map(({ content }) => content).join("\n"), mode).toContain(query);
    }
  }
});
