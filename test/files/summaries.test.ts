import { readFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import papa from "papaparse";
import { expect, test } from "vitest";
import { countTokens } from "../../src/text/tokens.js";
import { docx, pdf, xlsx } from "../support/documents.js";
import { llmEndpoint } from "../support/llm.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli } from "../support/server.js";
import { slowTest } from "../support/suite.js";

async function handle(name, content, settings = {}) {
  const { memory } = await openMemory({ files: { inline_tokens: 0 }, ...settings });
  return { memory, ...(await memory.handleFile({ name, content })) };
}

const PEARS = "Pear trees in the north orchard need pruning before the frost arrives.";
const TABLE = "- city: text, 2 distinct: Oslo | Lima\n- sum: number, 2.25 to 1200.5";
const LOG =
  "2025-03-04T10:00:00Z INFO up\n2025-03-04T10:05:00Z ERROR job 17 failed\n2025-03-04T11:00:00Z ERROR job 18 failed\n";

test.each([
  [
    "a.ts",
    'import a from "./a.js";\n/* function no() {} */\nexport interface Crate { kg: number }\nexport const weigh = (crate: Crate): number => {\n  return 1;\n};',
    "typescript",
    "Imports: ./a.js\n3: export interface Crate { kg: number }\n4: export const weigh = (crate: Crate): number",
  ],
  ["A.JS", "class Scale {\n  tare(kg) { return kg; }\n}", "javascript", "1: class Scale\n2:   tare(kg)"],
  [
    "tool",
    "#!/usr/bin/env python\nimport os\n@cached\ndef weigh(kg: int) -> int:\n    return kg\n",
    "python",
    "Imports: os\n4: def weigh(kg: int) -> int",
  ],
  [
    "a.go",
    'package a\nimport "fmt"\nfunc (s *Scale) Tare(kg int) error { return nil }\n',
    "go",
    "Imports: fmt\n3: func (s *Scale) Tare(kg int) error",
  ],
  [
    "a.rs",
    "use std::io;\nimpl Scale {\n  pub fn tare(&self) -> u8 { 1 }\n}\n",
    "rust",
    "2: impl Scale\n3:   pub fn tare(&self) -> u8",
  ],
  [
    "A.java",
    "class Scale {\n  @Override\n  int tare(int kg) { return kg; }\n}\n",
    "java",
    "1: class Scale\n3:   int tare(int kg)",
  ],
  [
    "a.c",
    "#include <stdio.h>\nint tare(struct scale *s) { return 0; }\n",
    "c",
    "Imports: stdio.h\n2: int tare(struct scale *s)",
  ],
  ["a.cpp", "class Scale {\n  int tare() const;\n};\n", "cpp", "1: class Scale\n2:   int tare() const"],
  [
    "data",
    '{\n"crates": [{"kg": 4}, {"kg": 9}]}',
    "json",
    "2: crates: array of 2 items\n2: crates[] ×2: object\n2: crates[].kg ×2: number 4 to 9",
  ],
  ["a.json", '{"fruit":"pear"}\n{"fruit":"plum"}\n', "jsonl", '[].fruit ×2: string "pear", "plum"'],
  ["a.yml", "barn:\n  doors: 2\n", "yaml", "2: barn.doors: number 2"],
  ["a.toml", "x = 1\n[barn]\ndoors = 2\n", "toml", "2: barn.doors: number 2"],
  [
    "a.xml",
    '<a>\n<crate id="x"><kg>4</kg></crate><crate id="y"/></a>',
    "xml",
    '2: a/crate ×2\n2: a/crate/@id ×2: "x", "y"',
  ],
  ["a.csv", 'city,sum\nOslo,"1,200.5"\nLima,2.25\n', "csv", TABLE],
  [
    "A.CSV",
    "Sales;\r\n\r\ncity;sum\r\nOslo;1.200,5\r\n;\r\nLima;2,25\r\n",
    "csv",
    `2 rows of 2 columns, separated by semicolons; the header is on line 3.\n${TABLE}`,
  ],
  ["export", "city\tsum\nOslo\t1200.5\nLima\t2.25\n", "tsv", TABLE],
  [
    "a.xlsx",
    xlsx("Sales", [
      ["city", "sum"],
      ["Oslo", 1200.5],
      ["Lima", 2.25],
    ]),
    "xlsx",
    `[Sheet: Sales] 2 rows of 2 columns; the header is on line 2.\n${TABLE}`,
  ],
  [
    "out.txt",
    LOG,
    "log",
    "10:00:00Z to 2025-03-04T11:00:00Z.\nLevels: ERROR 2, INFO 1.\n1 distinct error. Errors and warnings, by the line where each first appears:\n2: ERROR job 17 failed (2 times",
  ],
  [
    "a.md",
    `# Care\n\n${PEARS}\n\n\`\`\`\n# no heading\n\`\`\`\n## Tools\n`,
    "markdown",
    `${PEARS}\n\nOutline, by line:\n1: Care\n8: Tools`,
  ],
  [
    "a.html",
    `<html><script>no()</script><nav>Home of all the pears that are here.</nav>\n<h1>Care</h1><p>${PEARS}`,
    "html",
    `${PEARS}\n\nOutline, by line:\n2: Care`,
  ],
  ["a.xml", `<paper><abstract><s>${PEARS}</s></abstract></paper>`, "xml", PEARS],
  ["a.docx", docx("Care", PEARS), "docx", `${PEARS}\n\nOutline, by line:\n1: Care`],
  [
    "scan",
    pdf([
      [[10, PEARS]],
      [
        [18, "Tools"],
        [10, "Use clean shears for every cut that you make."],
      ],
    ]),
    "pdf",
    "4: Tools (page 2)",
  ],
  [
    "a.txt",
    Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"),
    "png",
    "A binary file of the type png, 16 bytes",
  ],
])("%s (case %#) is summarized by its type", async (name, content, type, expected) => {
  expect(await handle(name, content)).toMatchObject({
    type,
    summary: expect.stringContaining(expected),
    warnings: [],
  });
});

test.each([
  ["a.json", '{\n"a": [1, 2,, }', "line 2"],
  ["a.xml", "<a>\n<b>1</a>", "line 2"],
  ["a.csv", 'a,b\n1,"2\n3,4\n', "never closed"],
  ["a.rs", PEARS, "rust"],
])("%s that does not parse is treated as text, with a note", async (name, content, cause) => {
  expect(await handle(name, content)).toMatchObject({
    type: "text",
    warnings: [expect.stringContaining(cause)],
  });
});

slowTest("bombs are refused", async () => {
  const entities = Array.from(
    { length: 9 },
    (_, level) => `<!ENTITY e${level + 1} "${`&e${level};`.repeat(10)}">`,
  );
  await expect(
    handle("a.xml", `<!DOCTYPE a [<!ENTITY e0 "lol">${entities.join("")}]><a>&e9;</a>`),
  ).rejects.toThrow("entity bomb");
  await expect(
    handle("a.docx", zipSync({ "word/document.xml": new Uint8Array(120 * 2 ** 20) })),
  ).rejects.toThrow("unpacks to 120 MB");
});

test.each([
  ["shift_jis", "8da193fa82cd82a282a293568b4382c582b782cb8142", "今日はいい天気ですね。"],
  ["gbk", "bdf1ccecccecc6f8badcbac3a3acced2c3c7c8a5b9abd4b0a1a3", "今天天气很好，我们去公园。"],
  ["windows-1251", "cff0e8e2e5f22c20eae0ea20e4e5ebe03f", "Привет, как дела?"],
  ["utf-8", "436166c3a920c3a0206c61ff", "Café à la\ufffd"],
])("%s is told from the bytes, with a warning", async (encoding, hex, content) => {
  expect(await handle("a.txt", Buffer.from(hex, "hex"), { files: {} })).toMatchObject({
    encoding,
    content,
    warnings: [expect.any(String)],
  });
});

test("a summary fits its budget, favours the abstract and the conclusion, and repeats nothing", async () => {
  const body = Array.from(
    { length: 300 },
    (_, row) => `Row r${row}x of the orchard was walked on day d${row}y by the crew.`,
  ).join(" ");
  const ending = "Frost did less harm wherever the trees had been pruned early.";
  const { memory } = await openMemory({ files: { inline_tokens: 0 } });
  const content = `Abstract\n\n${PEARS}\n\n1. Method\n\n${body} ${PEARS}\n\n2. Conclusion\n\n${ending}\n`;
  const { summary } = await memory.handleFile({ name: "a.txt", content, summary_tokens: 60 });
  const repeatedSentenceCount = summary.split(PEARS).length - 1;
  expect(repeatedSentenceCount).toBe(1);
  expect(summary).toContain(ending);
  expect(countTokens(summary)).toBeLessThanOrEqual(60);
});

test("an LLM rewrites the extract once, and when it fails the extract stands", async () => {
  const { llm, requests } = await llmEndpoint((_, number) =>
    number === 1 ? "Prune early." : { status: 400 },
  );
  const { memory, summary } = await handle("a.txt", PEARS, { llm });
  expect(summary).toBe("Prune early.");
  const sameContent = await memory.handleFile({ name: "b.txt", content: PEARS });
  expect(sameContent.summary).toBe("Prune early.");
  expect(requests).toHaveLength(1);
  expect(await memory.handleFile({ name: "a.txt", content: `${PEARS}\n` })).toMatchObject({
    summary: PEARS,
    warnings: [expect.stringContaining("did not rewrite")],
  });
});

test("summarize gives each row of a CSV of documents a summary, and no cell can be a formula", async () => {
  const input = write(
    join(scratch(), "in.csv"),
    `id;Abstract;full_text;conclusion\n=1+1;"${PEARS}";"Rain, then\nsun.";@x\n`,
  );
  const output = join(scratch(), "out.csv");
  expect((await cli(newHome(), "summarize", input, "-o", output)).code).toBe(0);
  expect(papa.parse(readFileSync(output, "utf8").trim()).data).toEqual([
    ["id", "Abstract", "full_text", "conclusion", "summary"],
    ["'=1+1", PEARS, "Rain, then\nsun.", "'@x", PEARS],
  ]);
});
