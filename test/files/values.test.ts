import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { describe as describeData } from "../../src/files/summaries/data.js";
import { describe as describeMarkup } from "../../src/files/summaries/markup.js";
import { describe as describeTable } from "../../src/files/summaries/table.js";
import { itemsOf } from "../../src/operators/stored-map.js";
import { newHome } from "../support/scratch.js";
import { connect } from "../support/server.js";

const DESCRIBERS = { csv: describeTable, xml: describeMarkup, html: describeMarkup };

async function summary(type, text) {
  const describer = DESCRIBERS[type] ?? describeData;
  const { extract = "", outline } = await describer(Readable.from([text]), 400, type);
  return extract + outline;
}

/** The summary of a CSV whose lines are written with slashes between them. */
const table = (lines) => summary("csv", `${lines.replaceAll(" / ", "\n")}\n`);

test("handle_file states only what a table holds", async () => {
  const { call } = await connect({ home: newHome({ files: { inline_tokens: 0 } }) });
  const content = [
    "Anna,1234567890123456789,01234,1.10,NA,9876.00",
    "Bob,1234567890123456788,99501,1.9,DE,400000.00",
    "Carla,1234567890123456790,10115,2.0,US,600000.00",
    "Total,,,,,1009876.00",
  ].join("\n");
  const { summary: text } = await call("handle_file", { name: "people.csv", content });
  expect(text.split("\n").slice(0, 7)).toEqual([
    "3 rows of 6 columns, separated by commas; no header (a guess: line 1 looks like data). " +
      "Line 4 is taken for a total (a guess), and is left out of the count and the ranges: Total | | | | | 1009876.00",
    "- column 1: text, 3 distinct: Anna | Bob | Carla",
    "- column 2: integer, 1234567890123456788 to 1234567890123456790",
    "- column 3: text, 3 distinct: 01234 | 99501 | 10115",
    "- column 4: number or version, 3 distinct: 1.10 | 1.9 | 2.0",
    "- column 5: text, 3 distinct: NA | DE | US",
    "- column 6: number, 9876.00 to 600000.00",
  ]);
});

describe("the first row", () => {
  test.each([
    "Anna,Berlin,34 / Bob,Paris,41 / Carla,Rome,29",
    "Anna,NA,1990 / Bob,DE,1985 / Carla,US,2001",
    "Anna,03/04/2024 / Bob,13/04/2024 / Carla,14/04/2024",
    "Anna,a@example.com / Bob,b@example.com / Carla,c@example.com",
    "ORD-101,open / ORD-102,shut / ORD-103,lost",
    "Anna,Berlin / Bob,Paris / Carla,Berlin",
    "1,2,3 / 4,5,6 / 7,8,9",
  ])("is data in %s", async (lines) => {
    expect(await table(lines)).toMatch(/^3 rows .* no header \(a guess/);
  });

  test.each([
    "name,city / Anna,Berlin / Bob,Paris",
    "land,2019,2020 / Peru,31,32 / Chad,15,17",
    "file,sha256 / a,9f86d081884c / b,60303ae22b99",
  ])("is guessed to be the header in %s", async (lines) => {
    expect(await table(lines)).toMatch(/^2 rows .* the header is on line 1 \(a guess/);
  });

  test.each([
    "name,age / Anna,34 / Bob,41",
    "name,age / ,(years) / Anna,34 / Bob,41",
    "name,age / Anna,34, / Bob,41,",
    "name,age / Anna,34 / name,age / Bob,41",
    "name,2024-01-31 / Anna,34 / Bob,41",
  ])("is the header in %s", async (lines) => {
    expect(await table(lines)).toMatch(/^2 rows of 2 columns.* the header is on line 1\./);
  });

  test("is an item of a map where it is data", () => {
    expect(itemsOf("Anna,34\nBob,41\n", "csv")).toEqual([
      { column_1: "Anna", column_2: "34" },
      { column_1: "Bob", column_2: "41" },
    ]);
  });
});

describe("a total", () => {
  test.each([
    ["at the end", "a,100 / b,250 / c,50 / Total,400"],
    ["at the top", "TOTAL,400 / a,100 / b,250 / c,50"],
    ["of more rows than the file has", "a,100 / b,250 / c,50 / Grand total:,9000"],
    ["with no label", "a,100 / b,250 / c,50 / ,400"],
    ["with an unknown label", "a,100 / b,250 / c,50 / Jumlah,400"],
    ["with no label, above a note", "a,100 / b,250 / c,50 / ,400 /  / Source: the till"],
    ["of each group", "a,100 / b,250 / North total,350 / c,50 / South total,50 / Summe,400"],
    ["beside an average", "a,100 / b,250 / c,50 / Sum,400 / Average,133.3"],
  ])("%s is left out, and the summary says so", async (_, rows) => {
    expect(await table(`item,n / ${rows}`)).toMatch(/^3 rows .* taken for .*\n.*\n- n: integer, 50 to 250\n/);
  });

  test.each(["Total Recall,300", "Max,300", "Total,70", "c,351"])("is not what %s is", async (row) => {
    expect(await table(`item,n / a,100 / b,250 / ${row}`)).toMatch(/^3 rows/);
  });

  test("that does not add up in the middle of a table is counted, and the summary says so", async () => {
    expect(await table("firm,n / Shell,300 / Total,900 / BP,100")).toContain(
      "Line 3 has the label of a total",
    );
  });
});

test.each([
  ["version", "3.9 / 3.11 / 3.12", "text, 3 distinct: 3.9 | 3.11 | 3.12"],
  ["price", "1.10 / 1.90 / 2.00", "number, 1.10 to 2.00"],
  ["n", "+4917012345678 / +4917012345679", "text, 2 distinct: +4917012345678 | +4917012345679"],
  ["host", "192.168.100.200 / 192.168.100.201", "text, 2 distinct: 192.168.100.200 | 192.168.100.201"],
  ["n", "NA / 5 / 7 / ", 'integer, 5 to 7, 1 marked "NA", 1 empty'],
  ["n", "None / null / NA", "text, 3 distinct: None | null | NA"],
  ["n", "5% / 7.5%", "number, 5 to 7.5, in %"],
])("the column %s of %s is %s", async (name, values, expected) => {
  const rows = values.split(" / ").map((value) => `x,${value}`);
  expect(await table(`key,${name} / ${rows.join(" / ")}`)).toContain(`- ${name}: ${expected}\n`);
});

test("the doubt about a decimal mark outlasts many rows", async () => {
  expect(await summary("csv", `key,n\n${"x,1.234\nx,2.345\n".repeat(3000)}`)).toContain(
    "is the decimal mark",
  );
});

test.each([
  ["json", '{"id": 1234567890123456789}', "id: number 1234567890123456789"],
  ["json", '{"v": [1.10, 1.9, 2.0]}', "v[] ×3: number 1.10, 1.9, 2.0"],
  ["json", '[{"a": "x", "n": 1}, {"a": "y", "n": 2}, {"a": "Total", "n": 3}]', "which may be a total"],
  ["json", `${"[".repeat(13)}1${"]".repeat(13)}`, `${"[]".repeat(12)}: array`],
  ["jsonl", '{"id": 5}\n{"id": 1234567890123456789}', "[].id ×2: number 5 to 1234567890123456789"],
  ["jsonl", '{"v": 1.9}\n{"v": 1.10}', "[].v ×2: number 1.9, 1.10"],
  ["yaml", "zip: [01234, 99501]", "zip[] ×2: number 01234, 99501"],
  ["yaml", "python: 3.10", "python: number 3.10"],
  ["yaml", "007: 1234567890123456789", "007: number 1234567890123456789"],
  ["toml", "v = 1.10 # or 2.0", "v: number 1.10"],
  ["toml", 's = "v = 1.10"', 's: string "v = 1.10"'],
  ["toml", "id = 1234567890123456789", "id: number 1234567890123456789"],
  ["xml", "<a><zip>01234</zip><zip>99501</zip></a>", "a/zip ×2: 01234, 99501"],
  ["xml", "<a><firm>AT&amp;T</firm></a>", 'a/firm: "AT&T"'],
  ["html", "<p>The pond holds about 10<sup>3</sup> litres of water in spring.</p>", "10^3 litres"],
])("%s keeps the spelling of %s", async (type, text, expected) => {
  expect(await summary(type, text)).toContain(expected);
});
