import { join } from "node:path";
import { expect, test } from "vitest";
import { findEncoding } from "../../src/core/encoding.js";
import { newHome, openMemory, scratch, write } from "../support/scratch.js";
import { cli, connect } from "../support/server.js";

/** Too short for its code page to be told. */
const TEXT = "Győr";
const CP1250 = Buffer.from("4779f572", "hex");
const file = () => write(join(scratch(), "city.txt"), CP1250);

test("handle_file reads a file in the encoding that is named, in place of an earlier guess", async () => {
  const { call } = await connect();
  const path = file();
  const guessed = await call("handle_file", { path });
  expect(guessed).toMatchObject({
    content: "Gyõr",
    warnings: [expect.stringContaining("name its encoding")],
  });
  expect(await call("handle_file", { path, encoding: "cp1250" })).toMatchObject({
    file_id: guessed.file_id,
    content: TEXT,
    encoding: "windows-1250",
    warnings: [],
  });
  expect((await call("archive_search", { query: TEXT })).results).toMatchObject([{ content: TEXT }]);
  expect((await call("handle_file", { path })).content).toBe(TEXT);
});

test("an unknown encoding is refused, with names that work", async () => {
  const { fail } = await connect();
  expect(await fail("handle_file", { path: file(), encoding: "klingon" })).toMatchObject({
    code: "invalid_argument",
    message: expect.stringMatching(/"klingon".*windows-1250/),
  });
});

test("summarize takes --encoding", async () => {
  expect((await cli(newHome(), "summarize", file(), "--encoding", "cp1250")).stdout).toContain(TEXT);
});

test.each([
  ["bytes", CP1250, "cp1250", TEXT, undefined],
  ["a string", TEXT, "cp1250", TEXT, undefined],
  ["bytes with a mark", Buffer.from(`\ufeff${TEXT}`), "cp1250", TEXT, "byte-order mark"],
  ["bytes in another encoding", CP1250, "utf-8", "Gy\ufffdr", "not valid utf-8"],
  ["UTF-8", Buffer.from("é"), "cp1250", "Ă©", "looks like UTF-8"],
])("the library reads %s with a named encoding", async (_, content, encoding, expected, warning) => {
  const { memory } = await openMemory();
  expect(await memory.handleFile({ name: "a.txt", content, encoding })).toMatchObject({
    content: expected,
    warnings: warning ? [expect.stringContaining(warning)] : [],
  });
});

test.each([
  ["Windows 1250", "windows-1250"],
  ["win1251", "windows-1251"],
  ["latin-2", "iso-8859-2"],
  ["ISO_8859_2", "iso-8859-2"],
  ["utf-8-sig", "utf-8"],
  ["cp932", "shift_jis"],
])("%s names %s", (given, name) => {
  expect(findEncoding(given)).toBe(name);
});
