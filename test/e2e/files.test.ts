import { execFileSync } from "node:child_process";
import { rmSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { newHome, scratch, write } from "../support/scratch.js";
import { connect } from "../support/server.js";

const LOG = Array.from({ length: 5000 }, (_, index) => `INFO request ${index + 1} served\r\n`)
  .with(3999, "ERROR disk quota reached\r\n")
  .join("");

test("a large file gets a summary, and is read back exactly after the original is gone", async () => {
  const { call, pages } = await connect();
  const path = write(join(scratch(), "app server.log"), LOG);
  const file = await call("handle_file", { path, conversation_id: "ops" });
  expect(file).toMatchObject({
    inline: false,
    type: "log",
    bytes: LOG.length,
    summary: expect.stringContaining("4000: ERROR disk quota"),
  });
  expect(
    (await call("handle_file", { path: pathToFileURL(path).href, conversation_id: "ops" })).file_id,
  ).toBe(file.file_id);
  rmSync(path);

  const id = file.file_id;
  expect((await pages("expand", { id })).map(({ content }) => content).join("")).toBe(LOG);
  expect((await call("expand", { id, start_line: 2, end_line: 3 })).content).toBe(
    "INFO request 2 served\r\nINFO request 3 served\r\n",
  );
  expect((await call("expand", { id, pattern: "error|fatal" })).content).toBe(
    "4000: ERROR disk quota reached\n",
  );
  expect((await call("archive_search", { query: "disk quota" })).results[0]).toMatchObject({
    id,
    kind: "file",
  });
  expect((await call("context_for_next_turn", { conversation_id: "ops" })).messages).toMatchObject([
    { content: expect.stringContaining(id) },
  ]);
});

test("a small file comes inline, whatever its encoding, up to files.inline_tokens", async () => {
  const { call } = await connect({ home: newHome({ files: { inline_tokens: 20 } }) });
  const text = "Café – 5 € each\n";
  for (const [encoding, bytes] of [
    ["utf-8", Buffer.from(`\ufeff${text}`)],
    ["utf-16le", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["utf-16be", Buffer.from(text, "utf16le").swap16()],
    ["windows-1252", Buffer.from("Caf\xe9 \x96 5 \x80 each\n", "latin1")],
  ]) {
    expect(await call("handle_file", { path: write(join(scratch(), "a.txt"), bytes) })).toMatchObject({
      inline: true,
      content: text,
      encoding,
    });
  }
  expect((await call("handle_file", { content: text.repeat(10), name: "b.txt" })).inline).toBe(false);
});

test("paths are confined to the roots, and what is no readable file is refused", async () => {
  const root = scratch();
  const outside = scratch();
  const home = join(root, "carryover");
  write(join(home, "config.yaml"), `files: {roots: ["${root}"]}`);
  const { fail } = await connect({ home });
  symlinkSync(write(join(outside, "private.txt"), "private"), join(root, "link.txt"));
  execFileSync("mkfifo", [join(root, "pipe")]);
  truncateSync(write(join(root, "huge.txt"), ""), 2 ** 30);

  for (const [path, code] of [
    [join(outside, "private.txt"), "forbidden"],
    [join(outside, "missing.txt"), "forbidden"],
    [join(root, "link.txt"), "forbidden"],
    [write(join(root, ".ssh", "config"), "x"), "forbidden"],
    [write(join(root, ".env"), "x"), "forbidden"],
    [join(home, "config.yaml"), "forbidden"],
    [join(root, "missing.txt"), "not_found"],
    [join(root, "pipe"), "invalid_argument"],
    [root, "invalid_argument"],
    [join(root, "huge.txt"), "too_large"],
  ]) {
    expect((await fail("handle_file", { path })).code, path).toBe(code);
  }
});

test("no pattern hangs the server", async () => {
  const { call, fail } = await connect();
  const { file_id: id } = await call("handle_file", { content: `${"a".repeat(50)}!\ncall(`, name: "a.txt" });
  expect((await fail("expand", { id, pattern: "(a+)+$" })).message).toContain("simpler");
  expect((await call("expand", { id, pattern: "call(" })).content).toBe("2: call(\n");
});
