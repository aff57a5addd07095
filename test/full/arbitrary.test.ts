import { join } from "node:path";
import fc from "fast-check";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { CarryoverError } from "../../src/index.js";
import { docx, pdf, xlsx } from "../support/documents.js";
import { openMemory, scratch, write } from "../support/scratch.js";
import { claudeLog, codexLog, jsonLines, minute } from "../support/transcripts.js";

// Arbitrary input gives a result or a clear error. search/strings does the same for queries.

const SEED = Number(process.env.SEED ?? 1);

/** Bytes with some of them replaced, and perhaps cut short. */
const damaged = (sample) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(), fc.nat(8), fc.uint8Array({ maxLength: 8 })), { maxLength: 4 }),
      fc.option(fc.nat(), { freq: 2 }),
    )
    .map(([edits, end]) =>
      edits
        .reduce((bytes, [place, cut, added]) => {
          const at = place % (bytes.length + 1);
          return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]);
        }, Buffer.from(sample))
        .subarray(0, end === null ? undefined : end % sample.length),
    );

/** Valid JSON in which a few values, at any depth, are swapped for arbitrary ones. */
const misshapen = (records) =>
  fc
    .array(
      fc.tuple(
        fc.nat(),
        fc.oneof(
          fc.jsonValue({ maxDepth: 2 }),
          fc.constantFrom(null, [], {}, [null], "", -1, 1e30, "__proto__"),
        ),
      ),
      { minLength: 1, maxLength: 3 },
    )
    .map((swaps) => {
      const copy = structuredClone(records);
      const places = (node) =>
        Object.keys(node).flatMap((key) => [
          [node, key],
          ...(node[key] instanceof Object ? places(node[key]) : []),
        ]);
      for (const [place, value] of swaps) {
        const all = places(copy);
        const [node, key] = all[place % all.length];
        node[key] = structuredClone(value);
      }
      return copy;
    });

function histories() {
  const log = claudeLog();
  const call = { id: "c", type: "function", function: { name: "ls", arguments: "{}" } };
  const node = (id, parent, role) => ({
    id,
    parent,
    children: [],
    message: {
      id,
      author: { role },
      create_time: 1.7e9,
      content: { content_type: "text", parts: ["Figs"] },
      metadata: {},
    },
  });
  return [
    [
      log.user("Figs"),
      log.reply([{ type: "tool_use", id: "c", name: "ls", input: {} }]),
      log.user([{ type: "tool_result", tool_use_id: "c", content: "a" }]),
    ],
    [
      ...codexLog("x", ["Figs", "Ripe"]),
      { type: "response_item", payload: { type: "function_call", call_id: "c", ...call.function } },
    ],
    [
      {
        sessionId: "g",
        projectHash: "h",
        startTime: minute(0),
        messages: [
          { id: "1", timestamp: minute(1), type: "user", content: "Figs" },
          {
            id: "2",
            type: "gemini",
            content: "Ripe",
            toolCalls: [{ id: "c", name: "ls", args: {}, result: [] }],
          },
        ],
      },
    ],
    [
      { type: "session", version: 3, id: "p", timestamp: minute(0), cwd: "/a" },
      {
        type: "message",
        id: "1",
        parentId: null,
        timestamp: minute(1),
        message: { role: "user", content: [{ type: "text", text: "Figs" }] },
      },
    ],
    [
      {
        id: "t",
        title: "T",
        current_node: "2",
        mapping: { 1: node("1", null, "user"), 2: node("2", "1", "assistant") },
      },
    ],
    [
      {
        uuid: "u",
        name: "N",
        created_at: minute(0),
        chat_messages: [
          {
            uuid: "1",
            sender: "human",
            text: "Figs",
            created_at: minute(1),
            attachments: [{ file_name: "a", extracted_content: "b" }],
          },
        ],
      },
    ],
    [
      {
        messages: [
          { role: "user", content: "Figs" },
          { role: "assistant", tool_calls: [call] },
          { role: "tool", tool_call_id: "c", content: "a" },
        ],
      },
    ],
  ];
}

test("importing anything adds messages or says why not, and leaves the archive sound", async () => {
  const source = (await openMemory()).memory;
  await source.record({
    user_message: "I prefer figs. ".repeat(60),
    assistant_response: "Noted. ".repeat(200),
  });
  await source.record({ user_message: "Thanks" });
  await source.compact();
  await source.handleFile({ name: "a.txt", content: "Figs" });
  await source.settled();
  let exported = "";
  await source.export({}, async (text) => {
    exported += text;
  });
  const samples = [...histories(), exported.trim().split("\n").map(JSON.parse)];
  const files = samples.flatMap((records) => [
    misshapen(records).map(jsonLines),
    misshapen(records).map((it) => JSON.stringify(it, null, 1)),
    damaged(jsonLines(records)),
    damaged(zipSync({ "conversations.json": Buffer.from(JSON.stringify(records)) })),
  ]);

  await fc.assert(
    fc.asyncProperty(fc.oneof(...files, fc.uint8Array()), async (content) => {
      const { memory } = await openMemory();
      const { failures, files: read } = await memory.import([write(join(scratch(), "history"), content)]);
      expect(failures.length + read.length).toBeGreaterThan(0);
      expect(JSON.stringify([failures, read])).not.toMatch(
        /Cannot read prop|is not a function|not iterable|constraint failed|Unexpected failure/,
      );
      await memory.settled();
      expect((await memory.verify()).problems).toEqual([]);
      await memory.close();
    }),
    { seed: SEED, numRuns: Number(process.env.RUNS ?? 500) },
  );
});

test("any file gets a summary or a clear error", async () => {
  const { memory } = await openMemory({ files: { inline_tokens: 0 } });
  const samples = {
    ts: 'import a from "a";\nexport class B<T> { c(d: T) { return `x` } }',
    py: "import os\nclass A:\n  def b(self): pass",
    go: "package a\nfunc (s *S) B() {}",
    rs: "impl A { fn b(&self) {} }",
    java: "class A { int b() { return 1; } }",
    cpp: "#include <a>\ntemplate<class T> T b(T c);",
    json: '{"a":[{"b":1},{"b":null,"__proto__":2}]}',
    jsonl: '{"a":1}\n[2]\n"b"\n',
    yaml: "a: &x [1, {b: 2}]\nc: *x\n---\n- d",
    toml: "[a]\nb = 2025-01-01\n[[c]]\nd = 1",
    xml: '<?xml version="1.0"?><a b="c"><d/><![CDATA[e]]></a>',
    csv: 'a,b\n1,"x\ny"\n2025-01-01,3\n',
    log: "2025-03-04T10:00:00Z INFO up\n2025-03-04T10:05:00Z ERROR down\n",
    md: "# A\n\nB is c. D is e.\n\n```\nf\n```",
    html: "<html><h1>A</h1><p>B<script>c</script></html>",
    pdf: pdf([[[12, "Figs are ripe."]]]),
    docx: docx("Figs", "They are ripe."),
    xlsx: xlsx("Figs", [
      ["a", "b"],
      [1, 2],
    ]),
  };
  const anything = fc.oneof(
    fc.uint8Array({ size: "medium" }),
    fc.string({ unit: "binary", size: "medium" }),
    fc.json(),
    fc.constantFrom(..."[{(<\"'#\n").map((it) => it.repeat(50_000)),
  );
  const files = Object.entries(samples).map(([type, sample]) =>
    fc.record({ name: fc.constant(`a.${type}`), content: fc.oneof(damaged(sample), anything) }),
  );
  await fc.assert(
    fc.asyncProperty(fc.oneof(...files), async (file) => {
      const outcome = await memory.handleFile(file).catch((error) => error);
      if (outcome instanceof Error)
        expect(outcome instanceof CarryoverError && outcome.code, outcome.stack).toMatch(
          /too_large|invalid_argument/,
        );
      else expect(outcome.summary ?? "", JSON.stringify(outcome)).not.toMatch(/^$|\bundefined\b|\bNaN\b/);
      expect(String(outcome.warnings)).not.toContain("seconds");
    }),
    { seed: SEED, numRuns: Number(process.env.RUNS ?? 100), endOnFailure: true },
  );
  expect((await memory.verify()).problems).toEqual([]);
});
