import fc from "fast-check";
import { expect, test } from "vitest";
import { openMemory } from "../support/scratch.js";
import { FULL, slowTest } from "../support/suite.js";

async function read(memory, request) {
  const pages = [await memory.expand(request)];
  while (pages.at(-1).next_cursor)
    pages.push(await memory.expand({ ...request, cursor: pages.at(-1).next_cursor }));
  return pages.map(({ content }) => content).join("");
}

test("any range of lines, and any pattern's matches, come back exactly, across chunks and pages", async () => {
  const { memory } = await openMemory();
  const lines = Array.from(
    { length: 9000 },
    (_, row) =>
      `${row % 1000 === 500 ? "長い🍐 ".repeat(15_000) : "pear"} row ${row + 1}.${row % 3 ? "\n" : "\r\n"}`,
  );
  const { file_id: id, lines: count } = await memory.handleFile({ name: "a.txt", content: lines.join("") });
  expect(count).toBe(9000);
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 9000 }), fc.nat(1500), async (start_line, more) => {
      const range = { id, start_line, end_line: start_line + more };
      expect((await read(memory, range)) === lines.slice(start_line - 1, start_line + more).join("")).toBe(
        true,
      );
      const matches = await read(memory, { ...range, pattern: "row \\d*1\\.$", max_tokens: 400 });
      const wanted = lines
        .map((_, row) => row + 1)
        .filter((line) => line >= start_line && line <= range.end_line && line % 10 === 1);
      expect(matches.match(/^\d+/gm)?.map(Number) ?? []).toEqual(wanted);
    }),
    { numRuns: FULL ? 15 : 3, seed: 1 },
  );
});

slowTest(
  "a large file is redacted across its pieces, and its end becomes searchable in the background",
  async () => {
    const { memory } = await openMemory();
    const key = `-----BEGIN PRIVATE KEY-----\n${`${"QUJD".repeat(16)}\n`.repeat(20)}-----END PRIVATE KEY-----\n`;
    const row = `${"the orchard lies quiet ".repeat(5).padEnd(127)}\n`;
    const content = `${row.repeat(8190)}${key}${row.repeat(100_000)}a lone heron\n`;
    const [file, twin] = await Promise.all([1, 2].map(() => memory.handleFile({ name: "a.log", content })));
    expect(twin.file_id).toBe(file.file_id);
    expect(file.warnings).toContainEqual(expect.stringContaining("private key"));
    expect(await read(memory, { id: file.file_id, pattern: "QUJD|REDACTED" })).toBe(
      "8191: [REDACTED private key]\n",
    );
    await memory.settled();
    expect((await memory.search({ query: "heron" })).results).toMatchObject([{ id: file.file_id }]);
    expect((await memory.status()).counts.files).toBe(1);
    expect(await memory.verify()).toEqual({ ok: true, problems: [] });
  },
);
