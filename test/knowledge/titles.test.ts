import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { DAY } from "../../src/core/clock.js";
import { Memory } from "../../src/index.js";
import { oneLineSummary, titleCandidates } from "../../src/turns/titles.js";
import { docsTurn, edited, flakyUploadTurn, reply, request } from "../support/coding.js";
import { turnsOf } from "../support/messages.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { claudeTranscript, jsonLines } from "../support/transcripts.js";

const LOG = "2025-06-02 09:00:01 ERROR worker=7 lease expired\nexit status 1";

test.each([
  [
    "a plan's heading",
    [request("Implement the following plan:\n\n# Retry failed uploads\n\n## Context")],
    "Retry failed uploads",
  ],
  ["a commit", flakyUploadTurn(), "Renew on a ticker"],
  ["a request", docsTurn(), "Describe the storage layout for newcomers."],
  [
    "the first request that tells anything",
    [request("ok, go on"), ...docsTurn()],
    "Describe the storage layout for newcomers.",
  ],
  [
    "the question after a pasted log",
    [request(`${LOG}\nWhy does the lease expire overnight?`)],
    "Why does the lease expire overnight?",
  ],
  [
    "the outcome of a pasted log",
    [request(LOG), reply("The worker's lease expires during a slow flush.")],
    "The worker's lease expires during a slow flush.",
  ],
  [
    "the files, where nothing was said",
    [request("go"), ...edited("/code/kiln/retry.go")],
    "Changes to retry.go",
  ],
])("a title is %s", (_, messages, title) => {
  expect(titleCandidates(turnsOf(messages), false)[0]).toBe(title);
});

test("a one-line summary says what was asked and what was done", () => {
  expect(oneLineSummary(turnsOf(flakyUploadTurn()), false)).toBe(
    "The nightly upload job is flaky. → Committed: Renew on a ticker",
  );
});

async function imported(...transcripts) {
  const memory = await Memory.open({ home: newHome(), background: false });
  onTestFinished(() => memory.close());
  const folder = scratch();
  for (const [index, records] of transcripts.entries())
    write(join(folder, `${index}.jsonl`), jsonLines(records));
  await memory.import([folder]);
  const titles = async () => (await memory.sessions()).sessions.map(({ title }) => title).sort();
  return { memory, titles };
}

test("right after an import, the client's title is the first session's, and a later one has its own", async () => {
  const start = Date.UTC(2025, 2, 1);
  const { memory, titles } = await imported([
    ...claudeTranscript("s1", docsTurn(), { start }),
    { type: "ai-title", sessionId: "s1", aiTitle: "Storage overview" },
    ...claudeTranscript("s1", flakyUploadTurn(), { start: start + DAY }),
  ]);
  expect(await titles()).toEqual(["Renew on a ticker", "Storage overview"]);
  expect((await memory.sessions()).sessions[0].one_line).toContain("Committed: Renew on a ticker");
});

test("sessions that open with the same prompt are told apart by what came of them", async () => {
  const review = (id, finding) =>
    claudeTranscript(id, [
      request("Review the changes against the base branch."),
      reply(JSON.stringify({ findings: [{ body: finding }] })),
    ]);
  const { titles } = await imported(
    review("s1", "The lease is renewed after it has expired."),
    review("s2", "The retry loop never sleeps between its attempts."),
  );
  expect(await titles()).toEqual([
    "Review: The lease is renewed after it has expired.",
    "Review: The retry loop never sleeps between its attempts.",
  ]);
});

test("a title goes when the commit that it came from is forgotten", async () => {
  const { memory, titles } = await imported(claudeTranscript("s1", flakyUploadTurn()));
  const { messages } = await memory.transcript({ conversation_id: "s1" });
  for (const { id } of messages.slice(-3, -1)) await memory.forget({ id });
  expect(await titles()).not.toContain("Renew on a ticker");
  expect((await memory.search({ query: '"Renew on a ticker"' })).results).toEqual([]);
});
