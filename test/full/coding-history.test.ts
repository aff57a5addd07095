import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { buildFormat1Release } from "../../bench/release.js";
import { contentsOf, exportedRecords, importInPieces } from "../support/importing.js";
import { data } from "../support/outside.js";
import { saidInTranscript } from "../support/said-in-transcript.js";
import { openMemory, scratch } from "../support/scratch.js";
import { environment, run } from "../support/server.js";

/** Redaction would change some of the texts that are compared. */
const VERBATIM = { privacy: { redact_secrets: false } };

function unpack(name) {
  const folder = scratch();
  execFileSync("tar", ["-xf", data(`coding/${name}.tar.xz`), "-C", folder]);
  return join(folder, name);
}

const transcriptsIn = (folder) => readdirSync(folder).map((name) => join(folder, name));
const messagesOf = async (memory) => (await exportedRecords(memory)).filter(({ type }) => type === "message");

/** How often each text is there. The parts of a reply are stored together, so replies are counted by paragraph. */
function tally(said) {
  const counts = new Map();
  for (const { role, text } of said) {
    for (const part of text.replace(/^\/\S+ |\[image\]/g, "").split(role === "user" ? /\n/ : /\n\n/)) {
      const key = `${role}: ${part.trim()}`;
      if (part.trim()) counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  }
  return counts;
}

const spoken = (messages) =>
  tally(messages.filter(({ role }) => role !== "tool").map(({ role, content }) => ({ role, text: content })));

function differences(expected, stored) {
  return [...new Set([...expected.keys(), ...stored.keys()])]
    .filter((key) => expected.get(key) !== stored.get(key))
    .map((key) => ({
      text: key.slice(0, 200),
      expected: expected.get(key) ?? 0,
      stored: stored.get(key) ?? 0,
    }));
}

describe.each(["git-sync", "compacted"])("the real history %s", (name) => {
  test("has every typed request and every visible reply stored exactly once, and nothing else as either", async () => {
    const folder = unpack(name);
    const all = transcriptsIn(folder).flatMap((path) => saidInTranscript(readFileSync(path, "utf8")));
    const said = [...new Map(all.map((entry) => [entry.key, entry])).values()];
    const { memory } = await openMemory(VERBATIM);
    const { files } = await memory.import([folder]);
    expect(files.flatMap(({ problems }) => problems)).toEqual([]);
    expect(said.length).toBeGreaterThan(1000);
    expect(differences(tally(said), spoken(await messagesOf(memory)))).toEqual([]);
  });

  test("gives the same archive when its transcripts grow in random pieces", async () => {
    const paths = transcriptsIn(unpack(name)).sort((a, b) => statSync(a).size - statSync(b).size);
    const { memory: pieces } = await openMemory();
    const { memory: whole } = await openMemory();
    const cuts = fc.sample(fc.array(fc.nat(1000), { minLength: 6 }), {
      seed: 1,
      numRuns: paths.length,
      unbiased: true,
    });
    for (const [index, path] of paths.entries()) {
      await importInPieces(
        pieces,
        path,
        readFileSync(path),
        cuts[index].map((cut) => cut / 1000),
      );
      await whole.import([path]);
    }
    const expected = await contentsOf(whole);
    const found = await contentsOf(pieces);
    expect(Object.keys(found).sort()).toEqual(Object.keys(expected).sort());
    for (const id of Object.keys(expected)) expect(found[id], id).toEqual(expected[id]);
    expect(await pieces.verify()).toMatchObject({ problems: [] });
  });
});

test("importing again into an archive that the release of format 1 filled doubles nothing", async () => {
  const home = scratch();
  const release = buildFormat1Release(scratch());
  const others = data("transcripts");
  const imported = await run(
    process.execPath,
    [release, "import", unpack("git-sync"), unpack("compacted"), others],
    {
      env: environment(home),
    },
  );
  expect(imported.code, imported.stderr).toBe(0);
  const { memory } = await openMemory({}, home);
  await memory.upgrade();
  const before = await messagesOf(memory);
  const withReports = transcriptsIn(unpack("compacted")).find((path) =>
    readFileSync(path, "utf8").includes("</result>"),
  );
  const forgotten = basename(withReports, ".jsonl");
  await memory.forget({ conversation_id: forgotten });

  // From other paths, every file is read from its start.
  await memory.import([unpack("git-sync"), unpack("compacted"), others]);
  const known = new Set(before.map(({ id }) => id));
  const after = await messagesOf(memory);
  const added = after.filter(({ id }) => !known.has(id));
  const isNewKind = ({ name, conversation_id }) => name === "subagent" || conversation_id.endsWith("/undone");
  expect(added.filter((message) => !isNewKind(message))).toEqual([]);
  expect(after.filter(({ conversation_id }) => conversation_id.startsWith(forgotten))).toEqual([]);
  const kept = before.filter(({ conversation_id }) => conversation_id !== forgotten);
  expect(after.filter(({ id }) => known.has(id)).map(({ id }) => id)).toEqual(kept.map(({ id }) => id));
  expect(await memory.verify()).toMatchObject({ problems: [] });
});
