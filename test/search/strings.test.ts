import fc from "fast-check";
import { expect, test } from "vitest";
import { toolCall } from "../support/conversations.js";
import { archiveOf } from "../support/searching.js";
import { FULL } from "../support/suite.js";

const FINDS = {
  "The bug is in getUserById again.": ["getUserById", "user id", "get_user_by_id", "serByI"],
  "Rename max_retry_count before the release.": ["max_retry_count", "retry count", "maxRetryCount"],
  "It lives in src/billing/invoice-totals.ts now.": [
    "src/billing/invoice-totals.ts",
    "invoice-totals.ts",
    "billing",
  ],
  "The engine is written in C++ throughout.": ["C++"],
  "The tools are in C# and the driver in C.": ["c#"],
  "Never run rm -rf on the share.": ["rm -rf", "-rf"],
  "Node said ERR_MODULE_NOT_FOUND at start.": ["ERR_MODULE_NOT_FOUND", "module not found"],
  "Reverted in 9fceb02d0ae598e95dc970b74767f19372d61af8.": ["9fceb02", "9fce", "9FCEB02D0AE5"],
  "Cherry-pick 41d7c3e first.": ["41d7c3e9b0a64c1d8e2f7a5b6c9d0e1f2a3b4c5d"],
  "We pinned Python at v3.11.7 for the worker.": ["3.11.7", "v3.11", "python 3.11"],
  "Use a ?? b rather than a || b.": ["??", "||"],
  "To be or not to be.": ["to be or not to be"],
  "Das Café liegt an der Straße in Łódź.": ["CAFE", "strasse", "lodz"],
  "Встреча перенесена в Москву.": ["ВСТРЕЧА", "Москва"],
  我们明天去北京开会: ["北京", "开会"],
  データベースの移行は東京で行います: ["東京", "データベース"],
  "내일 서울에서 회의가 있습니다": ["서울", "회의"],
  พรุ่งนี้ไปกรุงเทพด้วยรถไฟ: ["กรุงเทพ", "รถ"],
  "We deploy on Kubernetes with a custom configuration.": [
    "kuberntes",
    "kubrenetes",
    "cubernetes",
    "kuber",
    "configuartoin",
  ],
  "She bought the tickets.": ["buy ticket"],
};

test("identifiers, signs, hashes, versions, any script and misspellings find their message first", async () => {
  const { find } = await archiveOf(Object.keys(FINDS));
  for (const [text, queries] of Object.entries(FINDS)) {
    for (const query of queries) expect((await find(query))[0], query).toBe(text);
  }
});

test("a respelling is reported, and a word that exists elsewhere is not respelt", async () => {
  const { memory, find } = await archiveOf(["The horse is out.", "The house is sold."]);
  expect((await memory.search({ query: "hrose" })).note).toContain('"hrose" occurs nowhere');
  expect(await find("horse", { conversation_id: "c1" })).toEqual([]);
});

test("the arguments of a tool call are found", async () => {
  const call = toolCall("1", "bash", { command: 'grep -r "zebra crossing" docs/\nls' });
  const { find } = await archiveOf([{ role: "assistant", content: "Looking.", tool_calls: [call] }]);
  expect((await find('"-r "', { mode: "exact" }))[0]).toContain("grep -r");
  expect((await find("zebra crossing"))[0]).toContain('grep -r "zebra crossing" docs/');
});

test("quoted phrases and exact mode match literally", async () => {
  const texts = [
    "The red fox ran.",
    "A fox, red with mud.",
    "Red foxes hunt.",
    "We use the infrared foxhole.",
  ];
  const { find, memory } = await archiveOf(texts);
  expect(await find('"fox ran"')).toEqual([texts[0]]);
  expect(await find('"fox red"')).toEqual([]);
  expect(await find('hunt "red fox"')).toEqual([texts[2], texts[0], texts[3]]);
  expect(await find("red fox", { mode: "exact" })).toEqual([texts[0], texts[2], texts[3]]);
  expect(await find("x, r", { mode: "exact" })).toEqual([texts[1]]);
  expect(await memory.search({ query: 'Where is the "blue fox"?' })).toMatchObject({
    results: { length: 3 },
    note: 'Nothing holds "blue fox" literally.',
  });
});

test("content is the passage that matched, even for a phrase across two passages", async () => {
  const padding = "Nothing of note happened on that day. ".repeat(200);
  const { memory, find } = await archiveOf([
    `${padding}The key is under the anvil. ${padding}`,
    `${"é ".repeat(399)}alpha omega ${padding}`,
  ]);
  const [hit] = (await memory.search({ query: "anvil" })).results;
  expect(hit).toMatchObject({ content: expect.stringContaining("under the anvil"), truncated: true });
  expect(hit.content.length).toBeLessThanOrEqual(800);
  expect(await find("é alpha omega", { mode: "exact" })).toEqual([expect.stringContaining("é alpha omega")]);
});

test("no hits is said plainly, and no query is a syntax error", async () => {
  const { memory } = await archiveOf([]);
  expect(await memory.search({ query: "xylophone" })).toEqual({
    results: [],
    truncated: false,
    note: expect.stringContaining("Try other words"),
  });
  const piece = fc.oneof(
    fc.constantFrom(
      ..."\" ' * ( ) : ^ - + \\ NOT AND NEAR( parcel 2024-13-45 31 February yesterday @ # ~ \0 ’s".split(" "),
    ),
    fc.string({ unit: "binary" }),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(piece),
      fc.constantFrom("", " "),
      fc.constantFrom("fast", "accurate", "exact"),
      async (pieces, glue, mode) => {
        const query = pieces.join(glue);
        if (query.trim()) expect((await memory.search({ query, mode })).results).toBeInstanceOf(Array);
      },
    ),
    { seed: 3, numRuns: FULL ? 300 : 40 },
  );
});
